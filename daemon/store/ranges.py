"""Sets of seq, as sorted lists of ranges that do not touch."""

from collections.abc import Iterable


def merged(ranges: Iterable[range]) -> list[range]:
    result: list[range] = []
    for some in sorted(filter(None, ranges), key=lambda some: some.start):
        if result and some.start <= result[-1].stop:
            result[-1] = range(result[-1].start, max(result[-1].stop, some.stop))
        else:
            result.append(some)
    return result


def without(whole: range, taken: list[range]) -> list[range]:
    """What is left of `whole`. `taken` must be merged."""
    left = []
    start = whole.start
    for some in taken:
        left.append(range(start, min(some.start, whole.stop)))
        start = max(start, some.stop)
    left.append(range(start, whole.stop))
    return [some for some in left if some]

"""What every sign has in common.

A sign is judged at fixed ticks of data time, from the data before the tick alone, so that live
and imported readings give the same alerts. It takes more to count as gone than not to show.
"""

from collections.abc import Callable
from typing import NamedTuple

from daemon.config.alerts import SignCode


class Sign(NamedTuple):
    code: SignCode
    subject: str
    tick_ms: int
    shown: Callable[[int], str | None]  # what is wrong at this time, if anything
    gone: Callable[[int], bool]


def range_sign(
    code: SignCode,
    subject: str,
    tick_ms: int,
    value_at: Callable[[int], float | None],
    limits: tuple[float, float],
    words: str,
) -> Sign:
    """A figure that should lie within limits. `words` has a place for its value."""
    low, high = limits
    margin = (high - low) / 20

    def shown(time_ms: int) -> str | None:
        value = value_at(time_ms)
        if value is None or low <= value <= high:
            return None
        return words.format(f"{value:.3g}, outside {low:g} to {high:g}")

    def gone(time_ms: int) -> bool:
        value = value_at(time_ms)
        return value is not None and low + margin <= value <= high - margin

    return Sign(code, subject, tick_ms, shown, gone)

"""Cutting a stream of bytes into messages, however it arrives in pieces.

No input makes these raise, and what they hold back is capped.
"""

import re
from functools import reduce
from operator import xor

_LINE_END = re.compile(rb"[\r\n]")


def xor_of(data: bytes) -> int:
    return reduce(xor, data, 0)


class Frames:
    """Finds what matches a pattern that has a fixed start and end, and skips all else."""

    def __init__(self, pattern: re.Pattern[bytes], longest: int) -> None:
        self._pattern = pattern
        self._longest = longest
        self._held = b""

    def feed(self, data: bytes) -> list[bytes]:
        data = self._held + data
        matches = list(self._pattern.finditer(data))
        self._held = data[matches[-1].end() if matches else 0 :][-self._longest :]
        return [match[0] for match in matches]


class Lines:
    """Gives the lines that are not empty. One that is too long is dropped whole."""

    def __init__(self, longest: int = 4096) -> None:
        self._longest = longest
        self._held = b""

    def feed(self, data: bytes) -> list[str]:
        *ended, unfinished = _LINE_END.split(self._held + data)
        self._held = unfinished[: self._longest + 1]
        # A line driver that switches on or off often leaves a zero byte.
        texts = (line.strip(b"\0\t ") for line in ended if len(line) <= self._longest)
        return [text.decode("latin-1") for text in texts if text]

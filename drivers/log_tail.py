"""Reading the lines that were added to a log, whatever has happened to its name.

A place in a log is known by the bytes just before it, so it is found again in a file that was
renamed or copied over, and not in one that was started afresh. Only whole lines are read.
"""

import zlib
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from drivers.errors import InputError
from drivers.files.formats import GrowingLog
from drivers.files.grid import HEADER_SEARCH_LINES
from drivers.files.log import Request
from drivers.files.text import MAX_LINE, detect_encoding
from drivers.readings import Batch

_MARK_BYTES = 1024
_LONGEST_HEADER = 4  # lines, in a TOA5 file


class Place(NamedTuple):
    offset: int
    mark: int
    lines: int
    time_ms: int  # of the last row before it


def find_place(file: BinaryIO, places: Iterable[Place]) -> Place | None:
    """The furthest of these places that the file has."""
    found = (place for place in places if _mark(file, place.offset) == place.mark)
    return max(found, default=None)


def _mark(file: BinaryIO, offset: int) -> int:
    start = file.seek(max(0, offset - _MARK_BYTES))
    return zlib.crc32(file.read(offset - start))


class Tail:
    """One log whose header has been read."""

    def __init__(self, path: Path, log: GrowingLog, encoding: str) -> None:
        self.path = path
        self.findings = log.findings
        self._log = log
        self._encoding = encoding

    @classmethod
    def of(cls, path: Path, file: BinaryIO, request: Request) -> "Tail | None":
        """None while the file has no row yet."""
        file.seek(0)
        head = _whole_lines(path, file, HEADER_SEARCH_LINES)
        encoding = detect_encoding(b"".join(head))
        if encoding.startswith(("utf-16", "utf-32")):
            raise InputError(f"{path}: a log in {encoding} cannot be followed: use `barnd import`")
        try:
            log = GrowingLog(path, [line.decode(encoding, "replace") for line in head], request)
        except InputError:
            if len(head) > _LONGEST_HEADER:
                raise
            return None
        return cls(path, log, encoding) if len(head) > log.header_lines else None

    def read(self, file: BinaryIO, start: Place | None, most: int) -> tuple[Batch, Place] | None:
        """The next rows and the place after them, or None at the end."""
        offset, _, lines, time_ms = start or (0, 0, 0, 0)
        file.seek(offset)
        if start is None:
            header = _whole_lines(self.path, file, self._log.header_lines)
            offset, lines = sum(map(len, header)), len(header)
        if not (added := _whole_lines(self.path, file, most)):
            return None
        texts = [line.decode(self._encoding, "replace") for line in added]
        batch = self._log.parse(texts, lines + 1, time_ms)
        offset += sum(map(len, added))
        time_ms = max((series.times_ms[-1] for series in batch.values()), default=time_ms)
        return batch, Place(offset, _mark(file, offset), lines + len(added), time_ms)


def _whole_lines(path: Path, file: BinaryIO, most: int) -> list[bytes]:
    lines: list[bytes] = []
    for line in islice(iter(lambda: file.readline(MAX_LINE + 1), b""), most):
        if not line.endswith(b"\n"):
            if b"\r" in line.rstrip(b"\r\0") and not lines:
                raise InputError(f"{path}: its lines end in CR alone, so use `barnd import`")
            if len(line) > MAX_LINE and not lines:
                raise InputError(f"{path}: has a line beyond the limit of {MAX_LINE:,} characters")
            break
        lines.append(line)
    return lines

"""Tells a log's format by its header, whatever the file is called."""

from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.files.gasmet import GasmetLog
from drivers.files.grid import HEADER_SEARCH_LINES, Excerpt, Grid, Header
from drivers.files.knmi import KnmiLog
from drivers.files.log import Log, Request
from drivers.files.picarro_log import PicarroLog
from drivers.files.toa5 import Toa5Log
from drivers.files.wide import WideTable, find_wide_header
from drivers.readings import Batch


class NoHeaderError(InputError):
    """Nothing at the top of a file names its columns."""


def instrument_format(grid: Grid) -> tuple[type[Log], Header] | None:
    formats: list[type[Log]] = [PicarroLog, KnmiLog, GasmetLog]
    if grid.find_header(Toa5Log.is_marker):
        formats.insert(0, Toa5Log)
    for log in formats:
        if header := grid.find_header(log.score):
            return log, header
    return None


def open_log(grid: Grid, request: Request) -> Log:
    if found := instrument_format(grid):
        return found[0](grid, found[1], request)
    if header := find_wide_header(grid, request):
        return WideTable(grid, header, request)
    if not grid.sheets and not "".join(grid.head).strip():
        raise NoHeaderError(f"{grid.path}: is empty")
    raise NoHeaderError(
        f"{grid.path}: is no log or table that barnd knows: none of its first "
        f"{HEADER_SEARCH_LINES} lines names a time column or a column that the device uses"
    )


class GrowingLog:
    """Reads a log that is still being written, from whole lines that the caller hands over."""

    def __init__(self, path: Path, head: Sequence[str], request: Request) -> None:
        """`head` holds the file's first lines, up to HEADER_SEARCH_LINES and with a row in them."""
        self._excerpt = Excerpt(path, head)
        self._log = open_log(self._excerpt, request)
        self.header_lines = self._log.rows.header_lines
        self.findings = self._log.findings

    def parse(self, lines: Sequence[str], first_line: int, after_ms: int = 0) -> Batch:
        """A time in autumn's repeated hour is the earliest that is later than the row before it.

        `after_ms` is the time of the row before these.
        """
        self._excerpt.recent = lines
        self._log.times.newest_ms = after_ms
        rows = self._log.rows.split((line.rstrip("\r\n") + "\n" for line in lines), first_line)
        return self._log.parse(list(rows))

"""A Campbell logger's TOA5 file: station, names, units and processing, then the rows.

"TOA5","Barn","CR1000X","1","Std.06","CPU:barn.cr1x","1","Minutes"
"TIMESTAMP","RECORD","AirTC_Avg","BP_kPa"
"TS","RN","Deg C","kPa"
"","","Avg","Smp"
"2025-03-01 12:00:00",17,11.8,"NAN"
"""

import re
from collections.abc import Sequence
from itertools import islice

from drivers.errors import InputError
from drivers.files.grid import Cells, holds_no_number, is_empty
from drivers.files.headings import key
from drivers.files.log import Channel, Log
from drivers.files.units import UNCHANGED, Conversion
from drivers.files.wide import quantity_named
from drivers.readings import Flag, Series, join_flags

# The ends of the range of Campbell's two-byte float.
_OUT_OF_RANGE = {7999.0: Flag.OVER_RANGE, -7999.0: Flag.UNDER_RANGE}
_STATISTIC = re.compile(r"_avg$", re.IGNORECASE)


class Toa5Log(Log):
    format = "Campbell TOA5"
    native_delimiter = ","

    @staticmethod
    def score(cells: Cells) -> int:
        return int(len(cells) > 1 and "timestamp" in map(key, cells))

    @staticmethod
    def is_marker(cells: Cells) -> int:
        """The first line, or the line of units where someone has removed the first."""
        names = {key(cell) for cell in cells}
        return int("toa5" in names or names >= {"ts", "rn"})

    def read_unit_row(self) -> Cells:
        below = list(islice((row for row in self.rows.all() if not is_empty(row[1])), 2))
        if not below or "ts" not in map(key, below[0][1]):
            raise InputError("a TOA5 file has a line of units below this one")
        # The line of processing is empty where every value is a plain sample.
        self.rows.header_lines = below[-1 if holds_no_number(below[-1][1]) else 0][0]
        return below[0][1]

    def time_places(self) -> list[int]:
        return [[key(heading) for heading in self.headings].index("timestamp")]

    def usual_columns(self) -> dict[str, int]:
        """Every column of numbers: the logger's program gave them their names."""
        _, first = next((row for row in self.rows.all() if not is_empty(row[1])), (0, []))
        places: dict[str, int] = {}
        for place, heading in enumerate(self.headings):
            if self.unit("", place).upper() in ("TS", "RN") or not _is_number(first, place):
                continue
            usual = quantity_named(_STATISTIC.sub("", heading), self.request.expected)
            name = usual if usual and usual not in places else _own_name(heading)
            if name:
                places.setdefault(name, place)
        return places

    def conversion(self, quantity: str, place: int) -> tuple[str, Conversion]:
        heading = self.headings[place]
        has_meaning = quantity in self.request.device.use or quantity_named(
            quantity, self.request.expected
        )
        if quantity == _own_name(heading) and not has_meaning:
            return "", UNCHANGED
        return super().conversion(quantity, place)

    def read_series(self, channel: Channel, rows: Sequence[Cells], blank: Series) -> Series:
        series = super().read_series(channel, rows, blank)
        for index, value in enumerate(series.values):
            if value in _OUT_OF_RANGE:
                series.flags[index] = join_flags(series.flags[index], _OUT_OF_RANGE[value])
        return series


def _is_number(cells: Cells, place: int) -> bool:
    text = re.sub("nan|inf", "", str(cells[place]).lower()) if place < len(cells) else ""
    return not re.search(r"[a-z]{2}|:", text)


def _own_name(heading: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "_", heading).strip("_")[:64]

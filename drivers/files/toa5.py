"""A Campbell logger's TOA5 file: station, names, units and processing, then the rows.

"TOA5","Barn","CR1000X","1","Std.06","CPU:barn.cr1x","1","Minutes"
"TIMESTAMP","RECORD","AirTC_Avg","BP_kPa"
"TS","RN","Deg C","kPa"
"","","Avg","Smp"
"2025-03-01 12:00:00",17,11.8,"NAN"
"""

import re
from collections.abc import Sequence
from functools import cached_property

from drivers.errors import InputError
from drivers.files.grid import Cells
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
    lines_below_header = 2

    @staticmethod
    def score(cells: Cells) -> int:
        return int(len(cells) > 1 and key(cells[0]) == "timestamp")

    @cached_property
    def _units(self) -> list[str]:
        rows = self.rows.top(self.rows.header_lines)
        if len(rows) < self.rows.header_lines or key(rows[-2][0]) != "ts":
            raise InputError("a TOA5 file has a line of units and one of processing below this one")
        return [str(cell).strip() for cell in rows[-2]] + [""] * len(self.headings)

    def time_places(self) -> list[int]:
        return [0]

    def usual_columns(self) -> dict[str, int]:
        """Every column of numbers: the logger's program gave them their names."""
        _, first = next(self.rows.all(), (0, []))
        places: dict[str, int] = {}
        for place, heading in enumerate(self.headings):
            if self._units[place].upper() in ("TS", "RN") or not self._is_number(first, place):
                continue
            usual = quantity_named(_STATISTIC.sub("", heading), self.request.expected)
            name = usual if usual and usual not in places else _own_name(heading)
            if name:
                places.setdefault(name, place)
        return places

    def _is_number(self, cells: Cells, place: int) -> bool:
        return place >= len(cells) or not re.search(r"[a-z]{2}|:", _less_nan(cells[place]))

    def unit(self, quantity: str, place: int) -> str:
        return self._units[place] or super().unit(quantity, place)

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


def _less_nan(cell: object) -> str:
    return re.sub("nan|inf", "", str(cell).lower())


def _own_name(heading: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "_", heading).strip("_")[:64]

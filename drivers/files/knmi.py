"""KNMI's hourly weather: a legend, a header behind `#`, and a row per station and hour.

    # STN,YYYYMMDD,   HH,   DD,   FH,    T,    P,    U
      260,20250301,    1,  200,   30,   49,10215,   96

HH runs from 1 to 24 in UTC and names the hour's end, which is when T, P and U are read.
"""

from collections.abc import Sequence
from datetime import UTC
from functools import cached_property

from drivers.errors import InputError
from drivers.files.grid import Cells
from drivers.files.headings import key
from drivers.files.log import Channel, Log
from drivers.files.options import FileError, quoted
from drivers.files.rows import Numbered
from drivers.files.times import epoch_ms
from drivers.files.units import UNCHANGED, Conversion
from drivers.readings import Flag, Series

_USUAL = {
    "temperature": "T",
    "pressure": "P",
    "humidity": "U",
    "wind_speed": "FH",
    "wind_direction": "DD",
}
_IN_TENTHS = {"FH", "FF", "FX", "T", "T10N", "T10", "TD", "SQ", "DR", "RH", "P"}
_NO_DIRECTION = (0, 990)  # calm, and variable
_TRACE = -1  # of rain or sunshine: too little to measure
_HOUR_MS = 3_600_000


class KnmiLog(Log):
    format = "KNMI hourly weather"
    native_delimiter = ","

    @staticmethod
    def score(cells: Cells) -> int:
        return int([key(cell) for cell in cells[:2]] == ["stn", "yyyymmdd"])

    def time_places(self) -> list[int]:
        if [key(heading) for heading in self.headings[2:3]] not in (["hh"], ["h"]):
            raise InputError("this KNMI file has no column HH: fetch the hourly data (uurgegevens)")
        return [1]

    def usual_columns(self) -> dict[str, int]:
        places = {quantity: self.find(name) for quantity, name in _USUAL.items()}
        return {quantity: place for quantity, place in places.items() if place is not None}

    def conversion(self, quantity: str, place: int) -> tuple[str, Conversion]:
        in_tenths = self.headings[place].upper() in _IN_TENTHS
        return "tenths", Conversion(divisor=10) if in_tenths else UNCHANGED

    @cached_property
    def _stations(self) -> set[float]:
        return set()

    def read_times(self, rows: Sequence[Numbered]) -> list[int]:
        times = []
        for _, cells in rows:
            hour = self.numbers.read(cells[2])
            if hour not in range(1, 25):
                raise InputError(f"{quoted(cells[2])} is not an hour from 1 to 24")
            midnight = self.times.moment(cells).replace(tzinfo=UTC)
            times.append(epoch_ms(midnight) + int(hour) * _HOUR_MS)
        stations = self._stations | {self.numbers.read(cells[0]) for _, cells in rows}
        if len(stations) > 1:
            raise FileError("a second station begins here: fetch one station per file")
        self._stations |= stations
        return times

    def read_series(self, channel: Channel, rows: Sequence[Cells], blank: Series) -> Series:
        series = super().read_series(channel, rows, blank)
        column = channel.heading.upper()
        for index, value in enumerate(series.values):
            if column == "DD" and value in _NO_DIRECTION:
                series.flags[index] = Flag.NO_VALUE.value
            elif column in ("RH", "SQ") and value == _TRACE:
                series.values[index] = 0.0
        return series

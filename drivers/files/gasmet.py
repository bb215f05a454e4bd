"""A Gasmet FTIR's results, between tabs. Each gas is followed by its unit and two more columns.

Line  Date        Time      Ammonia NH3  Unit  Compensation  Residual  Status
2     2025-03-01  12:00:21  2.170        ppm   wet           0.0022    OK
"""

from collections.abc import Sequence

from drivers.errors import InputError
from drivers.files.grid import Cells, is_empty
from drivers.files.headings import DATE_KEYS, TIME_KEYS, key, keys
from drivers.files.log import Channel, Log
from drivers.files.numbers import Cell
from drivers.files.options import FileError, quoted
from drivers.files.units import WATER, conversion
from drivers.readings import GASES, PORT, Flag, Series

_LINE = keys(["Line", "Messstelle"])
_RESIDUAL = keys(["Residual"])
_UNIT = keys(["Unit", "Einheit"])


class GasmetLog(Log):
    format = "Gasmet results"
    status_column = "Status"

    @staticmethod
    def score(cells: Cells) -> int:
        names = {key(cell) for cell in cells}
        return int(all(names & kind for kind in (_UNIT, _LINE | _RESIDUAL, DATE_KEYS, TIME_KEYS)))

    def _place_of(self, kind: frozenset[str]) -> list[int]:
        return [i for i, heading in enumerate(self.headings) if key(heading) in kind][:1]

    def time_places(self) -> list[int]:
        return self._place_of(DATE_KEYS) + self._place_of(TIME_KEYS)

    def unit(self, quantity: str, place: int) -> str:
        if quantity in (*GASES, WATER) and not self._has_unit(place):
            raise InputError(f"no column Unit follows {quoted(self.headings[place])}")
        return ""

    def _has_unit(self, place: int) -> bool:
        return not _UNIT.isdisjoint(map(key, self.headings[place + 1 : place + 2]))

    def find(self, name: str) -> int | None:
        """`NH3` also finds `Ammonia NH3`."""
        if (place := super().find(name)) is not None:
            return place
        named = [
            heading for heading in self.headings if key(heading.rpartition(" ")[2]) == key(name)
        ]
        if len(named) > 1:
            raise InputError(f"more than one column holds {name}: name one in the device's `use`")
        return self.headings.index(named[0]) if named else None

    def usual_columns(self) -> dict[str, int]:
        chosen = self.request.device.use.keys() - {PORT}
        places = {} if chosen else {gas: self.find(gas) for gas in (*GASES, WATER)}
        port = dict(zip([PORT], self._place_of(_LINE), strict=False))
        return port | {gas: place for gas, place in places.items() if place is not None}

    def flags_of(self, status: Cell) -> str:
        return "" if key(status) == "ok" else Flag.WARNING.value

    def read_series(self, channel: Channel, rows: Sequence[Cells], blank: Series) -> Series:
        series = super().read_series(channel, rows, blank)
        settings, unit_place = self.request.settings, channel.place + 1
        stated = channel.quantity in settings.scale or channel.quantity in settings.units
        if stated or not self._has_unit(channel.place):
            return series
        # The unit stands in every row, and changes there when the operator changes the library.
        units = [str(row[unit_place]).strip() for row in rows if not is_empty([row[channel.place]])]
        try:
            conversions = {unit: conversion(channel.quantity, unit) for unit in set(units)}
        except InputError as error:
            raise FileError(str(error)) from None
        series.values = [
            conversions[unit].apply([value])[0]
            for unit, value in zip(units, series.values, strict=True)
        ]
        return series

"""A Gasmet FTIR's results, between tabs. Each gas is followed by its unit and two more columns.

Line  Date        Time      Ammonia NH3  Unit  Compensation  Residual  Status
2     2025-03-01  12:00:21  2.170        ppm   wet           0.0022    OK
"""

from collections.abc import Sequence
from functools import cached_property

from drivers.errors import InputError
from drivers.files.grid import Cells, is_empty
from drivers.files.headings import key, keys
from drivers.files.log import Channel, Log
from drivers.files.options import FileError
from drivers.files.units import WATER, conversion
from drivers.readings import GASES, PORT, Flag, Series

_LINE = keys(["Line", "Messstelle"])
_UNIT = keys(["Unit", "Einheit"])


class GasmetLog(Log):
    format = "Gasmet results"

    @staticmethod
    def score(cells: Cells) -> int:
        names = [key(cell) for cell in cells]
        return int(len(names) > 3 and names[0] in _LINE and not _UNIT.isdisjoint(names))

    def time_places(self) -> list[int]:
        return [1, 2]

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
        return {PORT: 0} | {gas: place for gas, place in places.items() if place is not None}

    @cached_property
    def _status(self) -> int | None:
        return super().find("Status")

    def status_places(self) -> list[int]:
        return [] if self._status is None else [self._status]

    def read_flags(self, rows: Sequence[Cells]) -> list[str]:
        if self._status is None:
            return super().read_flags(rows)
        return ["" if key(cells[self._status]) == "ok" else Flag.WARNING.value for cells in rows]

    def read_series(self, channel: Channel, rows: Sequence[Cells], blank: Series) -> Series:
        series = super().read_series(channel, rows, blank)
        settings, unit_place = self.request.settings, channel.place + 1
        stated = channel.quantity in settings.scale or channel.quantity in settings.units
        if stated or _UNIT.isdisjoint(map(key, self.headings[unit_place : unit_place + 1])):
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

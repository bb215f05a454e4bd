"""A Picarro's DataLog_User.dat: one header line, and columns padded with spaces.

    DATE       TIME         EPOCH_TIME     INST_STATUS MPVPosition      NH3
    2025-03-01 13:00:02.164 1740830402.165 963         1.0000000000E+00 2.1700000000E+03

DATE and TIME follow the PC's own zone, which the log does not state, so only EPOCH_TIME counts.
"""

import math
from collections.abc import Sequence
from functools import cached_property

from drivers.errors import InputError
from drivers.files.dates import FIRST_YEAR, LAST_YEAR
from drivers.files.grid import SPACES, Cells
from drivers.files.headings import key, keys
from drivers.files.log import Log
from drivers.files.numbers import Cell
from drivers.files.options import FileError, quoted
from drivers.files.rows import Numbered
from drivers.files.units import Conversion
from drivers.picarro_fields import choose_fields, divisor, status_flags

_MARKERS = keys(
    [
        *("INST_STATUS", "ALARM_STATUS", "MPVPosition", "solenoid_valves", "CavityPressure"),
        *("FRAC_DAYS_SINCE_JAN1", "JULIAN_DAYS", "EPOCH_TIME"),
    ]
)
_YEAR_S = 365.25 * 86400
_EARLIEST_S, _LATEST_S = (FIRST_YEAR - 1970) * _YEAR_S, (LAST_YEAR - 1969) * _YEAR_S
# Only a log's own spelling reaches the rules that it shares with the live driver.
_SPELLINGS = {
    key(name): name
    for gas in ("NH3", "CO2", "CH4", "N2O", "H2O")
    for name in (gas, f"{gas}_dry", f"{gas}_Raw", "MPVPosition")
}


class PicarroLog(Log):
    format = "Picarro log"
    native_delimiter = SPACES

    @staticmethod
    def score(cells: Cells) -> int:
        found = _MARKERS.intersection(map(key, cells))
        return len(found) if len(found) > 1 or "EPOCH_TIME" in cells else 0

    @cached_property
    def _epoch(self) -> int | None:
        return self.find("EPOCH_TIME")

    def time_places(self) -> list[int]:
        if self._epoch is not None:
            return [self._epoch]
        day, clock = self.find("DATE"), self.find("TIME")
        if day is None or clock is None or self.options.timezone is None:
            raise InputError(
                "this Picarro log has no EPOCH_TIME: it needs DATE and TIME, and --timezone "
                "for the zone of the analyzer's clock"
            )
        return [day, clock]

    def usual_columns(self) -> dict[str, int]:
        places = {_SPELLINGS.get(key(name), name): i for i, name in enumerate(self.headings)}
        # Wet and dry values differ by a few percent, so the log follows the live replies.
        live = places.keys() & set(getattr(self.request.device, "fields", ()))
        chosen = choose_fields(places, {}) | choose_fields(live, {})
        return {quantity: places[name] for quantity, name in chosen.items()}

    def status_places(self) -> list[int]:
        return [] if (place := self.find("INST_STATUS")) is None else [place]

    def conversion(self, quantity: str, place: int) -> tuple[str, Conversion]:
        if self.unit(quantity, place):
            return super().conversion(quantity, place)
        return "ppb", Conversion(divisor=divisor(self.headings[place]))

    def check_width(self, cells: Cells) -> None:
        last = len(self.headings) - 1
        if len(cells) != last + 1:
            super().check_width(cells)
        elif self._native and last in self.rows.needed and _is_cut(str(cells[-2]), str(cells[-1])):
            raise InputError(f"ends in half a number, {quoted(cells[-1])}")

    def read_times(self, rows: Sequence[Numbered]) -> list[int]:
        if self._epoch is None:
            return super().read_times(rows)
        seconds = [self._seconds(cells[self._epoch]) for _, cells in rows]
        if not (_EARLIEST_S < min(seconds) <= max(seconds) < _LATEST_S) or math.isnan(sum(seconds)):
            raise InputError(f"EPOCH_TIME is not in the years {FIRST_YEAR} to {LAST_YEAR}")
        return [round(second * 1000) for second in seconds]

    def _seconds(self, cell: Cell) -> float:
        if self._native:
            try:
                return float(cell)
            except ValueError:
                pass
        elif "e+" in str(cell).lower() and len(str(cell)) < len("1.740830402E+09"):
            raise FileError(f"a spreadsheet has rounded EPOCH_TIME to {cell}: use the original log")
        return self.numbers.read(cell)

    def read_flags(self, rows: Sequence[Cells]) -> list[str]:
        if not (places := self.status_places()):
            return super().read_flags(rows)
        ignored = getattr(self.request.device, "ignore_status", 0)
        statuses = [cells[places[0]] for cells in rows]
        flags = {cell: status_flags(int(self.numbers.read(cell)), ignored) for cell in {*statuses}}
        return [flags[cell] for cell in statuses]


def _is_cut(before: str, last: str) -> bool:
    """All numbers with decimals have one length, so one that an editor ended early stands out."""
    return "E" in before and "." in last[:3] and len(last.lstrip("-")) < len(before.lstrip("-"))

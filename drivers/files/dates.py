"""Dates and times of day as people write them, before any time zone comes in.

A date with the year in front or a named month has one reading. Dashes and points mean day first,
as everywhere in Europe. Slashes are used both ways, so the file or an option has to tell.
"""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache

from drivers.errors import InputError
from drivers.files.numbers import Cell, cell_text
from drivers.files.options import AmbiguityError, DateOrder, quoted

FIRST_YEAR, LAST_YEAR = 1971, 2099  # a logger whose clock was never set writes 1970
_MONTH_NAMES = (
    "january januari",
    "february februari",
    "march maart mrt",
    "april",
    "may mei",
    "june juni",
    "july juli",
    "august augustus",
    "september sept",
    "october oktober",
    "november",
    "december",
)
_MONTHS = {
    form: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for form in (name, name[:3])
}
_OFFSET = r"(?:utc|gmt|z)? ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?"
_TIME_OF_DAY = re.compile(
    r"(?:^|,? |t|_)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?(\S*)$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-./])(\d\d?)\2(\d{1,4})")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_DAY_MONTH = re.compile(
    r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]+)\.?,?[-/ ]?(?P<year>\d{4}|\d\d)"
)
_MONTH_DAY = re.compile(r"(?P<month>[a-z]+)\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})")
_UNIX_TIME = re.compile(r"\d{9,10}(\.\d*)?|(\d{13})")
_DAY_COUNT = re.compile(r"\d{5}([.,]\d*)?")


def parse_offset(text: str) -> tzinfo | None:
    """The zone of `Z`, `UTC`, `+01:00` or `UTC+1`; None for any other text."""
    match = re.fullmatch(_OFFSET, text.lower()) if text else None
    if match is None or int(match[2] or 0) > 14:
        return None
    offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _tidy(cell: Cell) -> str:
    return " ".join(cell_text(cell).lower().split())


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _TIME_OF_DAY.search(text)
    return (text[: clock.start()], clock) if clock else (text, None)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if clock[5]:
        if not 1 <= hour <= 12:
            raise ValueError("there is no such hour")
        hour = hour % 12 + (12 if clock[5] == "p" else 0)
    if (hour, minute, second) != (24, 0, 0):
        time(hour, minute, second)
    return timedelta(hours=hour, minutes=minute, seconds=second + float(f"0.{clock[4] or 0}"))


def _full_year(digits: str) -> int:
    return int(digits) + 2000 if len(digits) == 2 else int(digits)


class DateReader:
    """Reads the dates of one file. `cells` gives them all, and is called only in doubt."""

    def __init__(self, order: DateOrder | None, cells: Callable[[], Iterable[Cell]]) -> None:
        self._stated = order
        self._cells = cells
        self._day = lru_cache(maxsize=64)(self._read_day)  # a log repeats its date on every row
        self.assumption: str | None = None

    def read(self, cell: Cell) -> datetime:
        """The moment as written: with a zone only if the text has one."""
        text = _tidy(cell)
        if unix := _UNIX_TIME.fullmatch(text):
            moment = datetime.fromtimestamp(float(text) / (1000 if unix[2] else 1), UTC)
        else:
            moment = self._read_calendar_time(text, cell)
        if not FIRST_YEAR <= moment.year <= LAST_YEAR:
            raise InputError(f"{quoted(cell)} is not in the years {FIRST_YEAR} to {LAST_YEAR}")
        return moment

    def _read_calendar_time(self, text: str, cell: Cell) -> datetime:
        day_text, clock = _split(text)
        try:
            moment = datetime.combine(self._day(day_text), time())
            if clock is None:
                return moment
            zone = parse_offset(clock[6])
            if clock[6] and zone is None:
                raise ValueError("write its zone as an offset, as in +01:00")
            return (moment + _since_midnight(clock)).replace(tzinfo=zone)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"{quoted(cell)} is not a date or time: {error}") from None

    def _read_day(self, text: str) -> date:
        if match := _NUMERIC.fullmatch(text):
            parts = dict(zip(self._order(match), match.group(1, 3, 4), strict=True))
            return date(_full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        if match := _COMPACT.fullmatch(text):
            return date(int(match[1]), int(match[2]), int(match[3]))
        match = _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text)
        if match and match["month"] in _MONTHS:
            return date(_full_year(match["year"]), _MONTHS[match["month"]], int(match["day"]))
        if _DAY_COUNT.fullmatch(text):
            raise ValueError("it looks like a spreadsheet's day count; format the column as dates")
        raise ValueError("write it as 2025-03-31 or 2025-03-31 14:30")

    def _order(self, match: re.Match[str]) -> DateOrder:
        first, mark, second, last = match.groups()
        if len(first) == 4:
            return "ymd"
        if self._stated:
            return self._stated
        if len(last) != 4:
            raise AmbiguityError(
                f"{quoted(match[0])} has a short year, which may come first or last: "
                "give --date-order dmy, mdy or ymd"
            )
        if int(first) > 12 or int(first) == int(second):
            return "dmy"
        if self._orders_shown == {"dmy"}:
            return "dmy"
        if self._orders_shown == {"mdy"} and mark == "/":
            self.assumption = "its dates have the month first"
            return "mdy"
        if not self._orders_shown and mark != "/":
            self.assumption = "its dates are read day first; --date-order mdy says otherwise"
            return "dmy"
        raise AmbiguityError(
            f"the file does not settle whether {quoted(match[0])} has the day or the month first: "
            "give --date-order dmy or --date-order mdy"
        )

    @cached_property
    def _orders_shown(self) -> set[str]:
        orders = set()
        for cell in self._cells():
            match = _NUMERIC.fullmatch(_split(_tidy(cell))[0])
            if match and len(match[4]) == 4 and (int(match[1]) > 12) != (int(match[3]) > 12):
                orders.add("dmy" if int(match[1]) > 12 else "mdy")
        return orders

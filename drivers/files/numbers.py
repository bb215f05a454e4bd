"""Numbers as people write them.

`12,5`, `12.5`, `1.234,5` and `1 234.5` speak for themselves. `1,234` and `1.234` do not: they are
read only when an option or the other numbers of the file leave one reading.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

from drivers.errors import InputError
from drivers.files.options import AmbiguityError, DecimalMark, quoted

# A workbook's numbers come as floats, and need no reading.
Cell = str | float

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.ASCII)
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_NO_VALUE = {"", "-", "--", "---", "na", "n/a", "#n/a", "#n/b", "nan", "null", "none", "n.v.t."}
_EVIDENCE_CELLS = 20_000
_LONGEST = 400  # the largest float has 309 digits


def cell_text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _NO_VALUE


def _marks(text: str) -> tuple[str, str] | None:
    """The decimal and the thousands mark that a number shows; None if it is no number."""
    if len(text) > _LONGEST:
        return None
    if plain := _PLAIN.fullmatch(text):
        return plain[1] or plain[2] or "", ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or _OTHER.get(grouped[1], ""), grouped[1]
    return None


class NumberReader:
    """Reads the numbers of one file. `cells` gives them all, as evidence."""

    def __init__(
        self, decimal: DecimalMark | None, delimiter: str, cells: Callable[[], Iterable[Cell]]
    ) -> None:
        self._stated = _MARKS[decimal] if decimal else None
        self._delimiter = delimiter
        self._cells = cells

    def read(self, cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell
        text = cell.strip().translate(_TYPOGRAPHY)
        doubtful = _TWO_READINGS.fullmatch(text)
        marks = self._settle(text, doubtful[1]) if doubtful else _marks(text)
        if marks is None:
            raise InputError(f"{quoted(cell)} is not a number")
        decimal, thousands = marks
        if self._stated and decimal and decimal != self._stated:
            raise InputError(f"{quoted(cell)} does not have the decimal mark that was asked for")
        value = float(text.replace(thousands, "").replace(",", "."))
        if not math.isfinite(value):
            raise InputError(f"{quoted(cell)} is too large a number")
        return value

    def read_all(self, cells: Sequence[Cell]) -> list[float]:
        """A column at once, with NaN for a cell that says it has no value."""
        if (self._stated or self._decimal_shown(".")) == ".":
            with suppress(ValueError):
                values = list(map(float, cells))
                if math.isfinite(sum(values)):
                    return values
        return [math.nan if is_blank(cell) else self.read(cell) for cell in cells]

    def _settle(self, text: str, mark: str) -> tuple[str, str]:
        decimal = self._stated or self._decimal_shown(mark)
        if decimal is None:
            fraction, whole = ("comma", "point") if mark == "," else ("point", "comma")
            raise AmbiguityError(
                f"{quoted(text)} can be a number with three decimals or {text.replace(mark, '')}: "
                f"give --decimal {fraction} for the first, --decimal {whole} for the second"
            )
        return decimal, "" if decimal == mark else mark

    def _decimal_shown(self, mark: str) -> str | None:
        decimals, thousands = self._shown
        if decimals == {mark} or (not decimals and mark == "." and self._delimiter == ","):
            return mark
        # A stray mark of the other kind may be a slip of the hand, unless the file groups digits.
        if decimals == {_OTHER[mark]} and mark in thousands:
            return _OTHER[mark]
        return None

    @cached_property
    def _shown(self) -> tuple[set[str], set[str]]:
        decimals, thousands = set(), set()
        for cell in islice(self._cells(), _EVIDENCE_CELLS):
            text = cell.strip().translate(_TYPOGRAPHY) if isinstance(cell, str) else ""
            if not _TWO_READINGS.fullmatch(text) and (marks := _marks(text)):
                decimals.add(marks[0])
                thousands.add(marks[1])
        return decimals - {""}, thousands

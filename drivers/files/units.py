"""From the unit that a file states to barnd's."""

import re
import unicodedata
from typing import NamedTuple

from drivers.errors import InputError
from drivers.files.options import quoted
from drivers.readings import GASES

WATER = "H2O"


class Conversion(NamedTuple):
    """(value + offset) · factor / divisor. Dividing keeps 49 tenths at exactly 4.9."""

    factor: float = 1
    divisor: float = 1
    offset: float = 0

    def apply(self, values: list[float]) -> list[float]:
        if self == UNCHANGED:
            return values
        factor, divisor, offset = self
        return [(value + offset) * factor / divisor for value in values]


UNCHANGED = Conversion()


def _table(conversions: dict[str, Conversion]) -> dict[str, Conversion]:
    return {name: to for names, to in conversions.items() for name in names.split()}


_PERCENT = "% vol% %vol %v/v percent pct"
_PPM = "ppm ppmv μmol/mol umol/mol"
_TO_PPM = _table(
    {
        _PPM: UNCHANGED,
        "ppb ppbv nmol/mol": Conversion(divisor=1000),
        "ppt pptv pmol/mol": Conversion(divisor=1e6),
        _PERCENT: Conversion(10_000),
    }
)
_TO_PERCENT = _table(
    {_PERCENT: UNCHANGED, _PPM: Conversion(divisor=10_000), "mmol/mol": Conversion(divisor=10)}
)
_OTHER = _table(
    {
        "°c degc c hpa mbar m m/s m3/h % ppm": UNCHANGED,
        "°f degf f": Conversion(5, 9, -32),
        "k kelvin": Conversion(offset=-273.15),
        "kpa": Conversion(10),
        "pa": Conversion(divisor=100),
        "bar": Conversion(1000),
        "mmhg torr": Conversion(1013.25, 760),
        "inhg": Conversion(33.8639),
        "km/h": Conversion(divisor=3.6),
        "knots kn kt": Conversion(1852, 3600),
        "mph miles/hour": Conversion(0.44704),
        "cm": Conversion(divisor=100),
        "mm": Conversion(divisor=1000),
        "m3/s": Conversion(3600),
        "m3/min": Conversion(60),
        "l/s": Conversion(3.6),
    }
)
_SUFFIX = re.compile(
    r"(.+?)[\s_,]+(pp[mbt]v?|(?:vol-?)?%|[mµu]g[/_]?m[3³]|[kh]pa|mbar|°[cf]|deg[cf])", re.IGNORECASE
)


def _spelling(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).casefold()
    return re.sub(r"[\s.^-]", "", text)


def _known(quantity: str) -> dict[str, Conversion]:
    return _TO_PPM if quantity in GASES else _TO_PERCENT if quantity == WATER else _OTHER


def split_suffix(heading: str) -> tuple[str, str]:
    """`NH3_ppb` is NH3, in ppb."""
    match = _SUFFIX.fullmatch(heading)
    return (match[1], match[2]) if match else (heading, "")


def check_unit(quantity: str, unit: str) -> None:
    if _spelling(unit) not in _known(quantity):
        raise InputError(
            f"barnd cannot convert {quantity} from {quoted(unit)}: "
            f"give the factor as scale.{quantity} in the device's table"
        )


def conversion(quantity: str, unit: str) -> Conversion:
    """A gas must have a known unit. Any other quantity stays as it is under an unknown one."""
    # A name that carries the unit, such as rain_mm, asks for that unit.
    if not unit or _spelling(unit) in quantity.casefold().split("_")[1:]:
        return UNCHANGED
    if quantity in (*GASES, WATER):
        check_unit(quantity, unit)
    return _known(quantity).get(_spelling(unit), UNCHANGED)

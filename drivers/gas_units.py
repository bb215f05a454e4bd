"""From the unit that an instrument is set to, to ppm."""

from typing import Literal

from pydantic import Field

from drivers.readings import GASES
from drivers.settings import Settings

Gas = Literal["NH3", "CO2", "CH4", "N2O", "SF6"]

_PPM_PER = {"ppb": 1e-3, "vol%": 1e4}
_GRAMS_PER_MOL = {"NH3": 17.031, "CO2": 44.010, "CH4": 16.043, "N2O": 44.013, "SF6": 146.06}
_LITRES_PER_MOL_KELVIN = 8.314462618 / 101.325  # at 1013.25 hPa


class GasUnit(Settings):
    gas_unit: Literal["ppm", "ppb", "vol%", "mg/m3"] | None = None
    # The temperature that the instrument's mg/m³ refer to. 0 °C against 20 °C is 7 %.
    reference_c: float = Field(default=0.0, ge=-20, le=50)

    def check_gas_unit(self, quantity: str) -> None:
        if self.gas_unit and quantity not in GASES:
            raise ValueError(
                f"{quantity} has a gas_unit but is none of {', '.join(GASES)}: rename it, or"
                " remove gas_unit"
            )

    def in_ppm(self, quantity: str, value: float) -> float:
        if self.gas_unit is None or self.gas_unit == "ppm":
            return value
        if self.gas_unit == "mg/m3":
            litres_per_mol = _LITRES_PER_MOL_KELVIN * (273.15 + self.reference_c)
            return shortened(value * litres_per_mol / _GRAMS_PER_MOL[quantity], 7)
        return shortened(value * _PPM_PER[self.gas_unit], 7)


def shortened(value: float, digits: int) -> float:
    """Without the binary tail that arithmetic adds, which costs room in the store."""
    return float(f"{value:.{digits}g}")

"""The `[alerts]` table: when the data count as a sign that the rig is wrong."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.settings import Duration, Settings

SignCode = Literal[
    "no_visits",
    "ports_alike",
    "window_sloping",
    "outdoor_leak",
    "outdoor_high",
    "gas_ratio",
    "air_balance",
    "flat_line",
]
_Share = Annotated[float, Field(gt=0, lt=1)]
_Positive = Annotated[float, Field(gt=0)]
_Hours = Annotated[Duration, Field(ge=3600, le=86400)]


class AlertSettings(Settings):
    off: tuple[SignCode, ...] = ()
    no_visit_cycles: int = Field(default=3, ge=2, le=24)
    alike_share: _Share = 0.5
    alike_nh3_ppm: _Positive = 0.1
    alike_co2_ppm: _Positive = 25
    alike_ch4_ppm: _Positive = 1.5
    slope_share: _Share = 0.02
    clean_nh3_ppm: Annotated[float, Field(ge=0)] = 0.3
    leak_share: _Share = 0.15
    high_nh3_ppm: _Positive = 0.5
    high_for: _Hours = 12 * 3600.0
    ch4_per_co2: tuple[_Positive, _Positive] = (0.04, 0.16)
    balance_hours: int = Field(default=72, ge=1)
    flat_for: _Hours = 3 * 3600.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.ch4_per_co2[0] >= self.ch4_per_co2[1]:
            raise ValueError("ch4_per_co2 is a range: write the lower limit first")
        return self

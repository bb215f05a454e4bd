"""What the sonic anemometers share. Wind is a vector in m/s that points the way the air moves."""

import math

from pydantic import Field

from drivers.readings import Flag, Sample
from drivers.transport.settings import WiredSettings

NORTH, EAST = "wind_north", "wind_east"
NO_WIND = Sample({NORTH: math.nan, EAST: math.nan}, {NORTH: Flag.FAULT, EAST: Flag.FAULT})
_DECIMALS = 3  # a tenth of the finest step that these sensors send


class AnemometerSettings(WiredSettings):
    polled: bool
    north_deg: float = Field(default=0.0, ge=-360, le=360)  # the bearing of the north mark

    def streams(self) -> bool:
        return not self.polled

    def quantities(self) -> tuple[str, ...]:
        return NORTH, EAST


def from_polar(speed_m_s: float, from_deg: float) -> tuple[float, float]:
    """North and east, of a wind that is named for where it comes from."""
    angle = math.radians(from_deg)
    return -speed_m_s * math.cos(angle), -speed_m_s * math.sin(angle)


def wind_sample(north: float, east: float, north_deg: float, is_faulty: bool) -> Sample:
    """Turn a vector from the sensor's axes to the compass."""
    if north_deg:
        cos, sin = math.cos(math.radians(north_deg)), math.sin(math.radians(north_deg))
        north, east = north * cos - east * sin, north * sin + east * cos
    # Adding zero turns -0.0 into 0.0.
    values = {NORTH: round(north, _DECIMALS) + 0.0, EAST: round(east, _DECIMALS) + 0.0}
    return Sample(values, NO_WIND.flags) if is_faulty else Sample(values)

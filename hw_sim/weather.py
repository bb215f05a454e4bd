"""A Flemish year: seasons, days, and a wind that turns about the south-west."""

import math
from typing import NamedTuple

from hw_sim.noise import Noise
from hw_sim.units import DAY, HOUR, MINUTE

# The wind keeps its direction this long, so that "it blew along the barn" has a clear answer.
DIRECTION_HELD_MS = 10 * MINUTE


class Outdoors(NamedTuple):
    temperature_c: float
    humidity_pct: float
    pressure_hpa: float
    wind_ms: float
    wind_from_deg: float
    ppm: dict[str, float]


def daily_wave(time_ms: int, peak_utc_h: float) -> float:
    return math.cos(math.tau * (time_ms % DAY / HOUR - peak_utc_h) / 24)


class Weather:
    def __init__(self, seed: int) -> None:
        self._warmth = Noise(seed, "warmth")
        self._pressure = Noise(seed, "pressure")
        self._wind = Noise(seed, "wind")
        self._veer = Noise(seed, "veer")

    def at(self, time_ms: int) -> Outdoors:
        afternoon = daily_wave(time_ms, 14)
        winter = math.cos(math.tau * (time_ms / DAY - 20) / 365.2425)
        spell = self._warmth.smooth(time_ms, 3 * DAY)
        wind = 2.8 + 1.3 * self._wind.smooth(time_ms, 9 * HOUR)
        wind += 0.2 * self._wind.smooth(time_ms, HOUR)
        held = time_ms - time_ms % DIRECTION_HELD_MS
        veer = 170 * self._veer.smooth(held, 14 * HOUR) + 15 * self._veer.smooth(held, 2 * HOUR)
        return Outdoors(
            temperature_c=10.5 - 7.5 * winter + 4 * afternoon + 4 * spell,
            humidity_pct=78 + 6 * winter - 13 * afternoon,
            pressure_hpa=1013 + 8 * self._pressure.smooth(time_ms, 2 * DAY),
            wind_ms=wind * (1 + 0.2 * afternoon),
            wind_from_deg=(225 + veer) % 360,
            ppm={"NH3": 0.06, "CO2": 428 - 10 * afternoon, "CH4": 2.0, "N2O": 0.338},
        )


def water_pct(temperature_c: float, humidity_pct: float, pressure_hpa: float) -> float:
    """Water vapour as a share of the air, by the Magnus formula."""
    saturated_hpa = 6.112 * math.exp(17.62 * temperature_c / (243.12 + temperature_c))
    return humidity_pct * saturated_hpa / pressure_hpa

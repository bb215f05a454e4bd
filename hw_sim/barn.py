"""A dairy barn as one well-mixed volume: what the herd gives off, the airflow carries away.

Weather and sources hold still for a step of five minutes, within which the balance is solved
exactly. Every answer depends on the seed and the time alone.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from hw_sim.airflow import Airflow, airflow
from hw_sim.doors import Doors
from hw_sim.noise import Noise
from hw_sim.units import DAY, HOUR, MINUTE
from hw_sim.weather import Outdoors, Weather, daily_wave

STEP_MS = 5 * MINUTE
VOLUME_M3 = 12_000.0
PLACES = 123
HERD = {
    "lactating": 100,
    "dry": 10,
    "heifers_pregnant": 5,
    "heifers": 8,
    "milk_kg": 30,
    "urea": 22,
    "slurry_m3": 700,
}
INSIDE_POINTS = ("centre", "ridge", "tube", "sw_in", "ne_in")

_GRAMS_PER_MOLE = {"NH3": 17.03, "CO2": 44.01, "CH4": 16.04, "N2O": 44.01}
_HERD_CO2_M3H = 32.1  # what the CIGR tables expect of this herd and its slurry at 20 °C
_SPIN_UP_MS = 4 * HOUR  # many air changes: by then the barn has forgotten how it began


class Step(NamedTuple):
    start_ms: int
    outdoors: Outdoors
    airflow: Airflow
    temperature_c: float
    source_g_h: dict[str, float]
    start_ppm: dict[str, float]
    steady_ppm: dict[str, float]  # where the concentrations are heading
    changes_per_ms: float

    def inside_ppm(self, time_ms: int) -> dict[str, float]:
        left = math.exp((self.start_ms - time_ms) * self.changes_per_ms)
        start = self.start_ppm
        return {gas: end + (start[gas] - end) * left for gas, end in self.steady_ppm.items()}


class Barn:
    def __init__(self, seed: int = 1, co2_factor: float = 1.0) -> None:
        """`co2_factor` is what the herd breathes out, over what the CIGR tables expect."""
        self.seed = seed
        self.co2_factor = co2_factor
        self.doors = Doors(seed)
        self._weather = Weather(seed)
        self._floor = Noise(seed, "floor")
        self._day = lru_cache(maxsize=4)(self._solve_day)

    def step(self, time_ms: int) -> Step:
        day, rest = divmod(time_ms, DAY)
        return self._day(day)[rest // STEP_MS]

    def ppm(self, point: str, time_ms: int) -> dict[str, float]:
        """The air at a sampling point."""
        step = self.step(time_ms)
        share = _share_of_barn_air(point, step.airflow)
        inside = step.inside_ppm(time_ms)
        return {gas: out + share * (inside[gas] - out) for gas, out in step.outdoors.ppm.items()}

    def true_g_h(self, gas: str, from_ms: int, to_ms: int) -> float:
        """The mean of what the herd and its slurry give off."""
        total = 0.0
        for start_ms in range(from_ms - from_ms % STEP_MS, to_ms, STEP_MS):
            overlap_ms = min(start_ms + STEP_MS, to_ms) - max(start_ms, from_ms)
            total += self.step(start_ms).source_g_h[gas] * overlap_ms
        return total / (to_ms - from_ms)

    def true_kg_place_year(self, gas: str, from_ms: int, to_ms: int) -> float:
        return self.true_g_h(gas, from_ms, to_ms) * 24 * 365 / 1000 / PLACES

    def _solve_day(self, day: int) -> list[Step]:
        steps: list[Step] = []
        for start_ms in range(day * DAY - _SPIN_UP_MS, (day + 1) * DAY, STEP_MS):
            steps.append(self._solve_step(start_ms, steps[-1] if steps else None))
        return steps[_SPIN_UP_MS // STEP_MS :]

    def _solve_step(self, start_ms: int, before: Step | None) -> Step:
        outdoors = self._weather.at(start_ms)
        flow = airflow(outdoors, self.doors.mean_open(start_ms, start_ms + STEP_MS))
        flow_m3h = flow.total_m3s() * 3600
        # 120 kW of body heat leaves with the air (0.34 Wh per m³ and kelvin) and through the roof.
        temperature_c = outdoors.temperature_c + 120_000 / (0.34 * flow_m3h + 9_000)
        m3_per_mole = 0.022414 * (1 + temperature_c / 273.15) * 1013.25 / outdoors.pressure_hpa
        source_g_h = self._sources_g_h(start_ms, temperature_c, m3_per_mole)
        steady = {
            gas: outdoors.ppm[gas] + 1e6 * grams / _GRAMS_PER_MOLE[gas] * m3_per_mole / flow_m3h
            for gas, grams in source_g_h.items()
        }
        start = before.inside_ppm(start_ms) if before else steady
        changes_per_ms = flow_m3h / VOLUME_M3 / HOUR
        return Step(
            start_ms, outdoors, flow, temperature_c, source_g_h, start, steady, changes_per_ms
        )

    def _sources_g_h(
        self, time_ms: int, temperature_c: float, m3_per_mole: float
    ) -> dict[str, float]:
        activity = daily_wave(time_ms, 13)
        co2_m3h = _HERD_CO2_M3H * (1.08 - temperature_c / 250) * (1 + 0.12 * activity)
        floor = 1 + 0.1 * self._floor.smooth(time_ms, 2 * DAY)
        return {
            "NH3": 175 * floor * 1.025 ** (temperature_c - 12) * (1 + 0.08 * activity),
            "CO2": self.co2_factor * co2_m3h / m3_per_mole * _GRAMS_PER_MOLE["CO2"],
            "CH4": 2150 * (1 + 0.15 * daily_wave(time_ms, 14)),
            "N2O": 6 * floor,
        }


def _share_of_barn_air(point: str, flow: Airflow) -> float:
    match point.split("_"):
        case ["centre" | "ridge" | "tube"]:
            return 1.0
        case ["outdoor"]:  # a mast well away from the barn
            return 0.0
        case [side, "in"]:  # just inside an inlet the air is still nearly fresh
            return 0.15 + 0.85 * flow.sides[side].outward_share()
        case [side, "out"]:  # the lee side stands in the barn's own plume
            return 0.05 * flow.sides[side].outward_share()
    raise KeyError(point)

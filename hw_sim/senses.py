"""What sensors find in the barn, with their noise and their drift."""

import math
from collections.abc import Callable, Mapping

from hw_sim.airflow import HEIGHT_M, INWARD_DEG, RIDGE_AREA_M2
from hw_sim.barn import Barn
from hw_sim.doors import DOORS
from hw_sim.faults import Schedule
from hw_sim.instrument import Sense
from hw_sim.noise import Noise
from hw_sim.tubing import Manifold, line_ppm
from hw_sim.weather import water_pct

_UNMIXED = 0.01  # the barn's air is never quite even
_GUST = 0.15
_STIR_MS = 0.04


class Senses:
    """Makes sensors, and remembers where each kind of fault can strike."""

    def __init__(self, barn: Barn, faults: Schedule) -> None:
        self.barn = barn
        self.faults = faults
        self.gas_devices: list[str] = []
        self.valves: list[str] = []
        self.points: set[str] = set()

    def manifold(self, valve: str, points: Mapping[int, str]) -> Manifold:
        self.valves.append(valve)
        self.points.update(points.values())
        return Manifold(valve, points, self.barn, self.faults)

    def gases(self, device: str, source: Manifold | str, noise_ppm: Mapping[str, float]) -> Sense:
        """The gases named in `noise_ppm`, behind a valve or at a fixed point."""
        self.gas_devices.append(device)
        air_at = self._fixed_line(source) if isinstance(source, str) else source.ppm
        noises = [(gas, size, self._noise(device, gas)) for gas, size in noise_ppm.items()]

        def sense(time_ms: int) -> dict[str, float]:
            air, gain = air_at(time_ms), self.faults.gain(device, time_ms)
            return {
                gas: air[gas] * gain + (size + _UNMIXED * air[gas]) * noise.white(time_ms)
                for gas, size, noise in noises
            }

        return sense

    def water(self) -> Sense:
        noise = self._noise("water")

        def sense(time_ms: int) -> dict[str, float]:
            out = self.barn.step(time_ms).outdoors
            water = water_pct(out.temperature_c, out.humidity_pct, out.pressure_hpa)
            return {"H2O": water + 0.005 * noise.white(time_ms)}

        return sense

    def temperature(self, device: str, *, inside: bool, name: str = "temperature") -> Sense:
        noise = self._noise(device, name)

        def sense(time_ms: int) -> dict[str, float]:
            step = self.barn.step(time_ms)
            true_c = step.temperature_c if inside else step.outdoors.temperature_c
            return {name: true_c + 0.1 * noise.white(time_ms)}

        return sense

    def climate(self, device: str, *, inside: bool) -> Sense:
        noise = self._noise(device, "humidity")

        def humidity(time_ms: int) -> dict[str, float]:
            # The herd's breath about makes up for its warmth, so inside is as damp as outside.
            true_pct = self.barn.step(time_ms).outdoors.humidity_pct
            return {"humidity": true_pct + 0.5 * noise.white(time_ms)}

        return both(humidity, self.temperature(device, inside=inside))

    def side_wind(self, device: str, side: str, half: int, share_of_height: float) -> Sense:
        inward = math.radians(INWARD_DEG[side])
        south_east = math.radians(135)
        gust, stir = self._noise(device, "gust"), self._noise(device, "stir")

        def sense(time_ms: int) -> dict[str, float]:
            flow = self.barn.step(time_ms).airflow
            normal = flow.sides[side].speed_ms(half, share_of_height * HEIGHT_M)
            along = (flow.along_ms if normal else 0) + _STIR_MS * stir.white(time_ms)
            normal += (_GUST * normal + _STIR_MS) * gust.white(time_ms)
            return {
                "wind_north": normal * math.cos(inward) + along * math.cos(south_east),
                "wind_east": normal * math.sin(inward) + along * math.sin(south_east),
            }

        return sense

    def ridge_wind(self, device: str) -> Sense:
        """An anemometer on its side with its north mark up: rising air moves north."""
        gust = self._noise(device, "gust")

        def sense(time_ms: int) -> dict[str, float]:
            flow = self.barn.step(time_ms).airflow
            rising = flow.ridge_m3s / RIDGE_AREA_M2 * (1 + _GUST * gust.white(time_ms))
            return {"wind_north": rising, "wind_east": flow.along_ms}

        return sense

    def curtains(self, time_ms: int) -> dict[str, float]:
        sides = self.barn.step(time_ms).airflow.sides
        return {name: side.curtain_m for name, side in sides.items()}

    def doors(self, time_ms: int) -> dict[str, float]:
        return {door: float(self.barn.doors.is_open(door, time_ms)) for door in DOORS}

    def _fixed_line(self, point: str) -> Callable[[int], dict[str, float]]:
        self.points.add(point)
        return lambda time_ms: line_ppm(self.barn, self.faults, point, time_ms)

    def _noise(self, *names: str) -> Noise:
        return Noise(self.barn.seed, "/".join(names))


def both(first: Sense, second: Sense) -> Sense:
    return lambda time_ms: first(time_ms) | second(time_ms)

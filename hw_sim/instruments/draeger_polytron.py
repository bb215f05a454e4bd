"""A Dräger Polytron 8000 ammonia transmitter, by Modbus or on a current loop."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hw_sim.instrument import Sense
from hw_sim.modbus import HOLDING_REGISTERS, ModbusUnit, float_words
from hw_sim.units import SECOND


class Polytron(ModbusUnit):
    def __init__(self, name: str, sense: Sense, unit: int = 126) -> None:
        super().__init__(name, sense, unit)

    def tables(self, time_ms: int) -> Mapping[int, Mapping[int, int]]:
        return {HOLDING_REGISTERS: float_words(506, self.measure(time_ms)["NH3"], "high_first")}


@dataclass
class PolytronLoop:
    """To be wired to a channel of an analogue input module."""

    full_scale_ppm: float
    state: Literal["measuring", "warning", "maintenance", "alternating", "fault"] = "measuring"

    def __call__(self, values: Mapping[str, float], time_ms: int) -> float:
        if self.state == "fault":
            return 1.2
        if self.state == "maintenance":
            return 3.4
        if self.state == "alternating":
            return 3.0 if time_ms % SECOND < SECOND / 2 else 5.0
        if self.state == "warning" and time_ms % (10 * SECOND) < SECOND:
            return 3.0
        return min(max(4 + 16 * values["NH3"] / self.full_scale_ppm, 3.8), 20.5)

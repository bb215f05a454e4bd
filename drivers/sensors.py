"""What is wired to an input: a current loop, a switch or a pulse counter.

Each sensor turns the input's number into a value in barnd's unit and its flags.
"""

import math
from typing import Literal, Self

from pydantic import model_validator

from drivers.readings import Flag
from drivers.settings import Settings

Reading = tuple[float, str]


class SensorSettings(Settings):
    sensor: Literal["loop", "polytron", "switch", "pulses"] | None = None
    # A loop's values at `range_ma`, or a switch's values when off and on.
    range: tuple[float, float] | None = None
    range_ma: tuple[float, float] = (4.0, 20.0)
    invert: bool = False

    @model_validator(mode="after")
    def _keys_fit_the_sensor(self) -> Self:
        is_loop = self.sensor in ("loop", "polytron")
        if is_loop and self.range is None:
            raise ValueError("a current loop needs its values at 4 and 20 mA: add range = [0, 3.5]")
        for key, fits, sensors in (
            ("range", is_loop or self.sensor == "switch", "a loop, a polytron or a switch"),
            ("range_ma", is_loop, "a loop or a polytron"),
            ("invert", self.sensor == "switch", "a switch"),
        ):
            if not fits and getattr(self, key) != SensorSettings.model_fields[key].default:
                raise ValueError(f"{key} needs a `sensor` that is {sensors}: set it, or drop {key}")
        for key, ends in ("range", self.range), ("range_ma", self.range_ma):
            if ends and not 1e-9 < abs(ends[1] - ends[0]) < 1e12:
                raise ValueError(f"{key} needs two different ends, less than 1e12 apart")
        return self


class Sensor:
    """An input whose number is its value."""

    def convert(self, number: float, at_s: float) -> Reading | None:
        """The reading for a finite number seen at a monotonic time, unless it takes another."""
        return number, ""

    def wants_another_look(self) -> bool:
        return False

    def interrupt(self) -> None:
        """A poll failed."""


class Switch(Sensor):
    def __init__(self, settings: SensorSettings) -> None:
        self._values = settings.range or (0.0, 1.0)
        self._invert = settings.invert

    def convert(self, number: float, at_s: float) -> Reading:
        return self._values[bool(number) != self._invert], ""


class Loop(Sensor):
    """4-20 mA, with the limits of NAMUR NE43."""

    def __init__(self, settings: SensorSettings) -> None:
        assert settings.range is not None
        (self._first, last), (self._first_ma, last_ma) = settings.range, settings.range_ma
        self._per_ma = (last - self._first) / (last_ma - self._first_ma)
        # Six digits of the span: finer than any 16-bit input, and short to store.
        self._decimals = 5 - math.floor(math.log10(abs(last - self._first)))

    def convert(self, number: float, at_s: float) -> Reading:
        value = self._first + (number - self._first_ma) * self._per_ma
        return round(value, self._decimals), self._flag(round(number, 3), at_s)

    def _flag(self, ma: float, at_s: float) -> str:
        if ma <= 3.6 or ma >= 21:
            return Flag.FAULT
        return Flag.UNDER_RANGE if ma < 3.8 else Flag.OVER_RANGE if ma > 20.5 else ""


class PolytronLoop(Loop):
    """The Dräger Polytron 8000, which also signals in time.

    A warning is 3 mA for one second in ten. Maintenance is 3.4 mA, or 3 and 5 mA in turn at 1 Hz,
    and a poll at 1 Hz may only ever meet the 5 mA. So 5 mA counts only if it holds.
    """

    LOOK_EVERY_S = 0.3
    _TOLERANCE_MA = 0.2
    _BLINK_S = 2.5
    _WARNING_S = 11.0

    def __init__(self, settings: SensorSettings) -> None:
        super().__init__(settings)
        self._low_at = self._five_at = self._maintenance_at = -math.inf
        self._looks_left = 0

    def wants_another_look(self) -> bool:
        return self._looks_left > 0

    def interrupt(self) -> None:
        self._looks_left = 0

    def _flag(self, ma: float, at_s: float) -> str:
        looks_left, self._looks_left = self._looks_left, 0
        if abs(ma - 3) <= self._TOLERANCE_MA:
            self._low_at = at_s
            if looks_left or at_s - self._maintenance_at < self._BLINK_S:
                self._maintenance_at = at_s
                return Flag.MAINTENANCE
            return Flag.WARNING
        if abs(ma - 5) <= self._TOLERANCE_MA:
            if at_s - self._low_at < self._BLINK_S:
                self._maintenance_at = at_s
                return Flag.MAINTENANCE
            # Two looks span half a second's blink; a current that has just got here gets four.
            is_steady = at_s - self._five_at < self._BLINK_S
            self._looks_left = looks_left - 1 if looks_left else 2 if is_steady else 4
            self._five_at = at_s
        return self._level(ma) or self._lasting_warning(at_s)

    def _level(self, ma: float) -> str:
        if abs(ma - 3.4) <= self._TOLERANCE_MA:
            return Flag.MAINTENANCE
        if ma < 3.8 or ma > 21:
            return Flag.FAULT
        return Flag.UNDER_RANGE if ma < 4 else Flag.OVER_RANGE if ma > 20 else ""

    def _lasting_warning(self, at_s: float) -> str:
        is_warning = self._low_at > self._maintenance_at and at_s - self._low_at < self._WARNING_S
        return Flag.WARNING if is_warning else ""


class Pulses(Sensor):
    """Pulses per second, from a counter that wraps and may be reset."""

    def __init__(self, counter_bits: int) -> None:
        self._modulus = 1 << counter_bits
        self._before: tuple[float, float] | None = None
        self._rate_hz = 0.0

    def convert(self, number: float, at_s: float) -> Reading | None:
        before, self._before = self._before, (number, at_s)
        if before is None or at_s <= before[1]:
            return None
        rate_hz = (number - before[0]) % self._modulus / (at_s - before[1])
        # A count that fell has wrapped only if the fan's pace explains it.
        if number < before[0] and rate_hz > 2 * self._rate_hz + 10:
            return math.nan, Flag.NO_VALUE
        self._rate_hz = rate_hz
        return round(rate_hz, 3), ""

    def interrupt(self) -> None:
        # During a break the counter may have been reset, or gone round more than once.
        self._before = None

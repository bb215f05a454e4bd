"""Sensors with no voice of their own. Each puts a signal on a channel of an I/O module."""

from collections.abc import Callable, Mapping

# Milliamperes, a contact's state or a count of pulses, from what is sensed and the time.
Transducer = Callable[[Mapping[str, float], int], float]


def current_loop(quantity: str, at_4_ma: float, at_20_ma: float) -> Transducer:
    """A draw-wire sensor, a distance laser or any transmitter that follows NAMUR NE43."""

    def milliamperes(values: Mapping[str, float], time_ms: int) -> float:
        share = (values[quantity] - at_4_ma) / (at_20_ma - at_4_ma)
        return min(max(4 + 16 * share, 3.8), 20.5)

    return milliamperes


def photo_switch(quantity: str, *, on_when_open: bool = True) -> Transducer:
    return lambda values, _: bool(values[quantity]) == on_when_open


class MeasuringFan:
    """Counts the pulses of a fan whose rate, in Hz, is sensed as `quantity`."""

    def __init__(self, quantity: str, pulses: float = 0) -> None:
        self.pulses = pulses
        self._quantity = quantity
        self._counted_ms: int | None = None

    def __call__(self, values: Mapping[str, float], time_ms: int) -> float:
        if self._counted_ms is not None:
            self.pulses += values[self._quantity] * (time_ms - self._counted_ms) / 1000
        self._counted_ms = time_ms
        return self.pulses

"""Weeks of a rig's readings at once, with no cable and no waiting."""

from collections.abc import Iterator

from hw_sim.rigs import Rig
from hw_sim.units import MINUTE

Reading = tuple[int, str, str, float]  # time_ms, device, quantity, value
DWELL_MS = 10 * MINUTE


def readings(rig: Rig, from_ms: int, to_ms: int, spacing_ms: int = MINUTE) -> Iterator[Reading]:
    """In time order, as barnd would store them. Faults of the cables play no part here."""
    valve = rig.multiplexer
    if valve and DWELL_MS % spacing_ms:
        raise ValueError("the spacing must divide the valve's ten minutes")
    for time_ms in range(from_ms + -from_ms % spacing_ms, to_ms, spacing_ms):
        if valve:
            valve.rotate(DWELL_MS, time_ms)
            yield time_ms, valve.valve, "order", valve.position
        for name, instrument in rig.instruments.items():
            for quantity, value in instrument.sense(time_ms).items():
                yield time_ms, name, quantity, value

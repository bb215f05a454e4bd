"""Which port is due when. It follows from the clock alone, so a restart resumes in step."""

from collections.abc import Sequence
from typing import NamedTuple


class Slot(NamedTuple):
    port: int
    start_ms: int
    end_ms: int


def slot_at(cycle: Sequence[tuple[int, float]], time_ms: int) -> Slot:
    """Cycles of (port, seconds) follow one another from 1970-01-01 00:00 UTC on."""
    dwells_ms = [round(seconds * 1000) for _, seconds in cycle]
    start_ms = time_ms - time_ms % sum(dwells_ms)
    index = 0
    while start_ms + dwells_ms[index] <= time_ms:
        start_ms += dwells_ms[index]
        index += 1
    return Slot(cycle[index][0], start_ms, start_ms + dwells_ms[index])

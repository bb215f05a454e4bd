"""What goes wrong, where and when."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from hw_sim.units import DAY


class Kind(StrEnum):
    SILENCE = "silence"
    GARBAGE = "garbage"
    SPLIT = "split"
    LATE = "late"
    ECHO = "echo"
    UNPLUG = "unplug"
    DRIFT = "drift"
    STUCK = "stuck"
    LEAK = "leak"


WIRE_KINDS = (Kind.SILENCE, Kind.GARBAGE, Kind.SPLIT, Kind.LATE, Kind.ECHO, Kind.UNPLUG)
DEFAULT_SIZE = {
    Kind.SPLIT: 0.05,  # seconds between the halves of a reply
    Kind.LATE: 3.0,  # seconds before a reply
    Kind.DRIFT: 0.01,  # gain per day
    Kind.LEAK: 0.3,  # share of wrong air
}


@dataclass(frozen=True)
class Fault:
    kind: Kind
    target: str  # a device; for a leak, a sampling point
    from_ms: int
    to_ms: int | None = None
    size: float | None = None

    def holds_at(self, time_ms: int) -> bool:
        return self.from_ms <= time_ms and (self.to_ms is None or time_ms < self.to_ms)

    def amount(self) -> float:
        return DEFAULT_SIZE[self.kind] if self.size is None else self.size


class Schedule:
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.faults = list(faults)

    def active(self, kind: Kind, target: str, time_ms: int) -> Fault | None:
        for fault in self.faults:
            if fault.kind == kind and fault.target == target and fault.holds_at(time_ms):
                return fault
        return None

    def gain(self, device: str, time_ms: int) -> float:
        """What a drifting gas sensor reads, over what is there."""
        drift = self.active(Kind.DRIFT, device, time_ms)
        return 1 + drift.amount() * (time_ms - drift.from_ms) / DAY if drift else 1.0

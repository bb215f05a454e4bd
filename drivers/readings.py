"""What drivers and file readers hand over.

Values are in barnd's units: gases in ppm, water vapour in %, °C, hPa, m, m/s, degrees, m³/h.
A reading with no number is NaN. A reading with any flag is kept, and never enters a mean.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple

GASES = ("NH3", "CO2", "CH4", "N2O", "SF6")
PORT = "port"  # the position that a valve or an analyzer reports
ORDER = "order"  # the position that barnd has asked of a valve


class Flag(StrEnum):
    """Why a reading is doubtful. Flags are stored as text, joined by `|`."""

    FAULT = "fault"
    WARNING = "warning"
    WARMING_UP = "warming_up"
    MAINTENANCE = "maintenance"
    NOT_READY = "not_ready"
    UNDER_RANGE = "under_range"
    OVER_RANGE = "over_range"
    NO_VALUE = "no_value"
    CLOCK = "clock"
    HELD = "held"


def join_flags(*flags: str) -> str:
    return "|".join(sorted({name for text in flags for name in text.split("|") if name}))


class Sample(NamedTuple):
    """The readings of one device at one moment, by quantity."""

    values: Mapping[str, float]
    flags: Mapping[str, str] = MappingProxyType({})
    # Set only for a reading from the past, such as one from a buffer or a log file.
    time_ms: int | None = None
    # Where to resume after a restart. It is stored in one transaction with the readings.
    cursor: str | None = None


@dataclass(slots=True)
class Series:
    """The readings of one signal, as three lists of equal length."""

    times_ms: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.times_ms)

    def append(self, time_ms: int, value: float, flags: str = "") -> None:
        self.times_ms.append(time_ms)
        self.values.append(value)
        self.flags.append(flags)

    def extend(self, other: "Series") -> None:
        self.times_ms += other.times_ms
        self.values += other.values
        self.flags += other.flags

    def pick(self, indices: Iterable[int]) -> "Series":
        chosen = list(indices)
        return Series(
            [self.times_ms[i] for i in chosen],
            [self.values[i] for i in chosen],
            [self.flags[i] for i in chosen],
        )

    def in_time_order(self) -> "Series":
        if self.times_ms == sorted(self.times_ms):
            return self
        return self.pick(sorted(range(len(self)), key=self.times_ms.__getitem__))

    def between(self, from_ms: int, to_ms: int) -> "Series":
        """The part in [from_ms, to_ms) of a series that is in time order."""
        part = slice(bisect_left(self.times_ms, from_ms), bisect_left(self.times_ms, to_ms))
        return Series(self.times_ms[part], self.values[part], self.flags[part])

    def good(self) -> "Series":
        if not any(self.flags):
            return self
        return self.pick(i for i, flags in enumerate(self.flags) if not flags)


# The readings of one device, by quantity.
Batch = dict[str, Series]

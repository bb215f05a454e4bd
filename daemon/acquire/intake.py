"""Holds readings from the moment they are taken until the store has them."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from drivers.clock import Clock
from drivers.readings import Batch, Sample, Series


@dataclass
class Pending:
    """Readings by device that are not yet stored."""

    batches: dict[str, Batch] = field(default_factory=dict)
    # Devices that follow a file, which may give readings that the store already has.
    cursors: dict[str, str] = field(default_factory=dict)

    def extend(self, later: "Pending") -> None:
        for device, batch in later.batches.items():
            own = self.batches.setdefault(device, {})
            for quantity, series in batch.items():
                own.setdefault(quantity, Series()).extend(series)
        self.cursors |= later.cursors


class Intake:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._pending = Pending()
        self._latest: defaultdict[str, dict[str, tuple[int, float, str]]] = defaultdict(dict)

    def add(self, device: str, sample: Sample) -> None:
        if sample.cursor is not None:
            self._pending.cursors[device] = sample.cursor
        if not sample.values:
            return
        time_ms = self._clock.now_ms() if sample.time_ms is None else sample.time_ms
        batch = self._pending.batches.setdefault(device, {})
        latest = self._latest[device]
        for quantity, value in sample.values.items():
            reading = latest[quantity] = time_ms, value, str(sample.flags.get(quantity, ""))
            if quantity not in batch:
                batch[quantity] = Series()
            batch[quantity].append(*reading)

    def take(self) -> Pending:
        taken, self._pending = self._pending, Pending()
        return taken

    def put_back(self, unstored: Pending) -> None:
        unstored.extend(self._pending)
        self._pending = unstored

    def latest(self, device: str) -> dict[str, dict[str, Any]]:
        """The device's newest reading of each quantity, fit for JSON."""
        return {
            quantity: {
                "time_ms": time_ms,
                "value": value if math.isfinite(value) else None,
                "flags": flags,
            }
            for quantity, (time_ms, value, flags) in self._latest[device].items()
        }

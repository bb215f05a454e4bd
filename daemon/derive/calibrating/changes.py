"""Changes the calibration records, and queues just the periods that the change touches.

Field lines, borrowed lines and backgrounds are never stored. They follow from the records and
from the sensors' means during the references, so they cannot go out of date.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from calibration.records import Entry, Record, Reference, Revocation, Swap, name_of
from calibration.references import Background, background, sensor_mean
from calibration.timeline import History, Timeline
from daemon.emissions.settings import BarnSettings
from daemon.store.stale import Job, Stage
from daemon.store.store import Store
from daemon.store.times import BEGINNING_MS, FOREVER_MS, HOUR_MS

E = TypeVar("E", bound=Entry)


class Touched(NamedTuple):
    subject: str  # a device, or a barn whose background changes
    gas: str
    from_ms: int | None  # None: open on that side
    to_ms: int | None


class Change:
    def __init__(self, store: Store, now_ms: int, author: str, note: str) -> None:
        self._store = store
        self._now_ms = now_ms
        self._author = author
        self._note = note
        self._done: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.recorded: list[int] = []
        self.touched: list[Touched] = []  # filled in when the change is complete

    def add(self, entry: E) -> Record[E]:
        record = self._store.calibrations.add(entry, self._author, self._note, self._now_ms)
        self._done[name_of(entry), "recorded"].append(record.id)
        self.recorded.append(record.id)
        return record

    def revoke(self, record: Record[Entry], why: str = "") -> None:
        revocation = Revocation(self._now_ms, self._author, why or self._note)
        self._store.calibrations.revoke(record.id, revocation)
        self._done[name_of(record.entry), "revoked"].append(record.id)

    def summary(self) -> str:
        """Such as `lab curve 3 recorded`. Empty if nothing was done."""
        parts = []
        for (name, verb), ids in self._done.items():
            run = len(ids) > 2 and ids[-1] - ids[0] == len(ids) - 1
            numbers = f"{ids[0]} to {ids[-1]}" if run else " and ".join(map(str, ids))
            parts.append(f"{name}{'s' * (len(ids) > 1)} {numbers} {verb}")
        return ", ".join(parts)


@contextmanager
def changing(
    store: Store, now_ms: int, author: str, note: str, barns: Mapping[str, BarnSettings] = {}
) -> Iterator[Change]:
    """One transaction. `barns` is needed where references are added or revoked."""
    with store.transaction():
        before = store.calibrations.history()
        change = Change(store, now_ms, author, note)
        yield change
        if not change.summary():
            return
        cause = f"calibration: {change.summary()}"
        _renew_means(store, store.calibrations.references())
        after = store.calibrations.history()
        for stage, found in (
            (Stage.CALIBRATE, _changed_curves(before, after)),
            (Stage.RESULTS, _changed_backgrounds(before, after, barns)),
        ):
            for touched in found:
                store.stale.mark(stage, touched.subject, touched.from_ms, touched.to_ms, cause)
                change.touched.append(touched)
        store.events.note(now_ms, "calibration", "", change.summary())


def follow_visits(store: Store, job: Job) -> None:
    """Late readings or an exclusion in a reference's hours move the lines that rest on it."""
    concerned = [
        record
        for record in store.calibrations.references()
        if record.entry.from_ms <= job.to_ms and job.from_ms < record.entry.to_ms + HOUR_MS
    ]
    if concerned:
        before = store.calibrations.history()
        _renew_means(store, concerned)
        for touched in _changed_curves(before, store.calibrations.history()):
            store.stale.pass_on(job, Stage.CALIBRATE, touched.subject, *touched[2:])


def _renew_means(store: Store, references: Sequence[Record[Reference]]) -> None:
    history = store.calibrations.history()
    for record in references:
        reference = record.entry
        by_device: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for visit in store.visits.within(reference.from_ms, reference.to_ms, [reference.point]):
            if visit.gas == reference.gas and visit.valid and visit.raw_ppm is not None:
                by_device[visit.device].append((visit.middle_ms, visit.raw_ppm))
        by_serial: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for device, visits in by_device.items():
            sensors, lab = history.sensors(device), history.lab(device, reference.gas)
            for time_ms, raw_ppm in visits:
                curve = lab.at(time_ms).correction
                ppm = curve.apply(raw_ppm, time_ms) if curve else raw_ppm
                by_serial[sensors.at(time_ms)].append((time_ms, ppm))
        means = [sensor_mean(record, serial, visits) for serial, visits in by_serial.items()]
        store.calibrations.replace_means(record.id, means)


def _changed_curves(before: History, after: History) -> Iterator[Touched]:
    entries = [record.entry for record in (*before.records, *after.records)]
    gases = sorted({entry.gas for entry in entries if not isinstance(entry, Swap)})
    for device in after.first_serials:
        for gas in gases:
            old, new = before.calibrations(device, gas), after.calibrations(device, gas)
            yield from (_touched(device, gas, *period) for period in old.differences(new))


def _changed_backgrounds(
    before: History, after: History, barns: Mapping[str, BarnSettings]
) -> Iterator[Touched]:
    gases = sorted({r.entry.gas for r in (*before.of(Reference), *after.of(Reference))})
    for name, barn in barns.items():
        for gas in gases:
            old, new = _backgrounds(before, barn, gas), _backgrounds(after, barn, gas)
            yield from (_touched(name, gas, *period) for period in old.differences(new))


def _backgrounds(history: History, barn: BarnSettings, gas: str) -> Timeline[Background | None]:
    outdoors = [
        record
        for record in history.of(Reference)
        if record.entry.gas == gas and record.entry.point in barn.background
    ]
    times_ms = [BEGINNING_MS, *(record.entry.middle_ms for record in outdoors)]
    return Timeline(None, [(time_ms, background(outdoors, time_ms)) for time_ms in times_ms])


def _touched(subject: str, gas: str, from_ms: int, to_ms: int) -> Touched:
    return Touched(
        subject,
        gas,
        from_ms if from_ms > BEGINNING_MS else None,
        to_ms if to_ms < FOREVER_MS else None,
    )

"""Gathers from the store all that a report shows."""

from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from calibration.records import Entry, Record
from daemon.config.site import Site
from daemon.derive import courses
from daemon.derive.adoption import is_adopted
from daemon.derive.barn_hours import stored_barn
from daemon.derive.calibration_due import Due, doubts, due_dates
from daemon.derive.courses import Course
from daemon.derive.summary import Document, summarise
from daemon.emissions.herd import HerdRecord
from daemon.emissions.settings import BarnSettings
from daemon.report.figures import Figure
from daemon.report.words import GASES
from daemon.store import logbook
from daemon.store.events import Event
from daemon.store.results import Result
from daemon.store.store import Store
from daemon.store.times import BEGINNING_MS, DAY_MS, FOREVER_MS, HOUR_MS
from drivers.errors import InputError

_HOURLY_UP_TO_MS = 14 * DAY_MS + HOUR_MS  # a day of 25 hours included


@dataclass(frozen=True)
class Span:
    """The period that every time axis shows."""

    from_ms: int
    to_ms: int
    zone: tzinfo

    @property
    def is_hourly(self) -> bool:
        return self.to_ms - self.from_ms <= _HOURLY_UP_TO_MS

    @property
    def means(self) -> str:
        return "hourly means" if self.is_hourly else "daily means"

    def fitted(self, hourly: Course) -> Course:
        """With as many steps as a chart of this span can show."""
        return hourly if self.is_hourly else courses.by_day(hourly, self.zone)


@dataclass(frozen=True)
class Barn:
    name: str
    settings: BarnSettings
    summary: Document  # empty without results
    air: courses.Air
    herds: list[HerdRecord]
    results: list[Result] = field(default_factory=list)  # valid, in order of their end

    def figures(self) -> dict[str, list[Figure]]:
        """By gas."""
        every = [Figure(one, self.settings.coverage) for one in self.summary.get("figures", ())]
        by_gas = {gas: [figure for figure in every if figure.gas == gas] for gas in GASES}
        return {gas: figures for gas, figures in by_gas.items() if figures}


@dataclass(frozen=True)
class Facts:
    site: Site
    made_ms: int
    span: Span | None  # None where nothing was measured in the range
    asked: tuple[int, int]
    is_behind: bool
    barns: list[Barn]
    sampling: courses.Sampling
    calibrations: list[Record[Entry]]
    due: list[Due]
    doubts: list[str]
    entries: list[logbook.Entry]
    events: list[Event]
    standing: list[Event]


def gather(
    store: Store, site: Site, only_barn: str | None, from_ms: int, to_ms: int, now_ms: int
) -> Facts:
    names = [only_barn] if only_barn else list(site.barns)
    barns = [_barn(store, site, name, from_ms, to_ms) for name in names]
    points = barns[0].settings.points() if len(barns) < len(site.barns) else None
    sampling = courses.sampling(store, from_ms, to_ms, points)
    span = _span(barns, sampling, from_ms, to_ms, site.zone)
    if span is not None:
        for barn in barns:
            for period in ("day", "hour", "rolling_24h") if span.is_hourly else ("day",):
                rows = store.results.starting(barn.name, from_ms, to_ms, period=period)
                barn.results.extend(row.result for row in rows if row.result.valid)
    return Facts(
        site,
        now_ms,
        span,
        (from_ms, to_ms),
        _is_behind(store, site, min(to_ms, now_ms - 2 * HOUR_MS)),
        barns,
        sampling,
        store.calibrations.all(),
        due_dates(store, site, now_ms),
        doubts(store, site),
        store.logbook.entries(from_ms, to_ms),
        store.events.between(from_ms, to_ms),
        store.events.alerts(),
    )


def _barn(store: Store, site: Site, name: str, from_ms: int, to_ms: int) -> Barn:
    try:
        settings = stored_barn(store, name)
        summary = summarise(store, name, site.zone, from_ms, to_ms)
    except InputError:  # no results, which the report says in its own way
        settings, summary = site.barns[name], {}
    air = courses.air(store, name, from_ms, to_ms)
    return Barn(name, settings, summary, air, store.herds.records(name))


def _span(
    barns: list[Barn], sampling: courses.Sampling, from_ms: int, to_ms: int, zone: tzinfo
) -> Span | None:
    """The range that was asked for. An open end is the end of the data."""
    edges_ms = [
        round(datetime.fromisoformat(barn.summary[edge]).timestamp() * 1000)
        for barn in barns
        if barn.summary
        for edge in ("from", "to")
    ]
    if sampling.hours_ms:
        edges_ms += [sampling.hours_ms[0], sampling.hours_ms[-1] + HOUR_MS]
    if not edges_ms:
        return None
    return Span(
        min(edges_ms) if from_ms == BEGINNING_MS else from_ms,
        max(edges_ms) if to_ms == FOREVER_MS else to_ms,
        zone,
    )


def _is_behind(store: Store, site: Site, before_ms: int) -> bool:
    if store.history.newest_id() is None:
        return False
    return not is_adopted(store, site) or store.stale.hours_waiting(before_ms) > 0

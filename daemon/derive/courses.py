"""How concentrations, climate and airflow went over time, and what was lost on the way.

A course has a step for each hour or day with a value. A period without one has no step.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from daemon.emissions.hours import mean
from daemon.emissions.openings import balance_slope, in_and_out_m3h
from daemon.store.store import Store
from daemon.store.times import DAY_MS, HOUR_MS, local_date, midnight_ms

# The reason of a day lists its lost hours by cause, the commonest first.
_COMMONEST_CAUSE = re.compile(r"hours count, \d+ needed \(\d+ h: (.+?)(?:; \d+ h: |\)$)")


class Step(NamedTuple):
    from_ms: int
    to_ms: int
    value: float


Course = list[Step]


class VisitKind(NamedTuple):
    point: str
    gas: str
    device: str
    flags: str
    cause: str  # empty for a valid visit


@dataclass(frozen=True)
class Sampling:
    ppm: dict[tuple[str, str], Course]  # hourly, by gas and point
    visits: Counter[VisitKind]
    hours_ms: list[int]  # in order: those with a visit, valid or not


@dataclass(frozen=True)
class Air:
    inside_c: Course
    outdoor_c: Course
    in_and_out_m3h: dict[int, tuple[float, float]]  # by hour, where the filters left one


def day_step(day: date, zone: tzinfo, value: float) -> Step:
    return Step(midnight_ms(day, zone), midnight_ms(day + timedelta(1), zone), value)


def by_day(hourly: Course, zone: tzinfo) -> Course:
    """The mean of each calendar day's hours."""
    days = defaultdict(list)
    for step in hourly:
        days[local_date(step.from_ms, zone)].append(step.value)
    return [day_step(day, zone, mean(values)) for day, values in days.items()]


def sampling(store: Store, from_ms: int, to_ms: int, points: set[str] | None = None) -> Sampling:
    """Of the visits that count for the hours which start in the range."""
    ppm: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    kinds: Counter[VisitKind] = Counter()
    hours_ms = set()
    for visit in store.visits.ending(from_ms, to_ms + 2 * HOUR_MS):
        hour_ms = visit.hour_ms
        if from_ms <= hour_ms < to_ms and (points is None or visit.point in points):
            hours_ms.add(hour_ms)
            cause = visit.reason.partition(":")[0]
            kinds[VisitKind(visit.point, visit.gas, visit.device, visit.flags, cause)] += 1
            if visit.ppm is not None and not cause:
                ppm[visit.gas, visit.point][hour_ms].append(visit.ppm)
    courses = {
        key: [Step(ms, ms + HOUR_MS, mean(values)) for ms, values in sorted(hours.items())]
        for key, hours in ppm.items()
    }
    return Sampling(courses, kinds, sorted(hours_ms))


def air(store: Store, barn: str, from_ms: int, to_ms: int) -> Air:
    exclusions = store.logbook.exclusions(from_ms, to_ms)
    hours = {
        ms: document
        for ms, document in store.air.read(barn, from_ms, to_ms).items()
        if not any(entry.covers(ms, ms + HOUR_MS) for entry in exclusions)
    }

    def course(key: str) -> Course:
        known = ((ms, hour[key]) for ms, hour in hours.items() if hour.get(key) is not None)
        return [Step(ms, ms + HOUR_MS, value) for ms, value in known]

    flows = {ms: hour.get("openings", {}).get("m3h") for ms, hour in hours.items()}
    balanced = {ms: in_and_out_m3h(flow) for ms, flow in flows.items() if flow}
    return Air(course("temperature_c"), course("outdoor_c"), balanced)


def balance_windows(
    flows: Mapping[int, tuple[float, float]], days: int
) -> list[list[tuple[int, tuple[float, float]]]]:
    """The hours in windows of so many days, counted back from the last hour. Oldest first."""
    last_ms, windows = max(flows, default=0), defaultdict(list)
    for hour_ms, pair in sorted(flows.items()):
        windows[(last_ms - hour_ms) // (days * DAY_MS)].append((hour_ms, pair))
    return list(windows.values())


def balance_course(flows: Mapping[int, tuple[float, float]], days: int) -> Course:
    return [
        Step(window[0][0], window[-1][0] + HOUR_MS, slope)
        for window in balance_windows(flows, days)
        if (slope := balance_slope(pair for _, pair in window)) is not None
    ]


def main_causes(reasons: Mapping[str, int]) -> Counter[str]:
    """Counts of results by their reason, with days grouped by what cost them the most hours."""
    causes: Counter[str] = Counter()
    for reason, count in reasons.items():
        found = _COMMONEST_CAUSE.search(reason)
        causes[found[1] if found else reason] += count
    return causes


def mean_of(course: Iterable[Step]) -> float:
    return mean([step.value for step in course])

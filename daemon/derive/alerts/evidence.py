"""The visits that signs are judged by, read from the store only once a sign asks for them."""

from bisect import bisect_right
from collections.abc import Collection, Iterable
from functools import cached_property
from operator import attrgetter
from statistics import fmean

from daemon.config.sampler import SamplerSettings
from daemon.config.site import Site
from daemon.emissions.settings import BarnSettings
from daemon.store.store import Store
from daemon.store.visits import Visit

_END = attrgetter("end_ms")


class Evidence:
    def __init__(self, store: Store, site: Site, from_ms: int, to_ms: int) -> None:
        """Holds the visits that end in (from_ms, to_ms]."""
        self.store = store
        self.site = site
        self._ends = from_ms + 1, to_ms + 1

    def visits(self, after_ms: int, through_ms: int) -> list[Visit]:
        """Invalid ones too, in order of their end."""
        return _ending(self._all, after_ms, through_ms)

    def ppm(
        self,
        point: str,
        gas: str,
        after_ms: int,
        through_ms: int,
        devices: Collection[str] | None = None,
    ) -> list[float]:
        """The values of the valid visits to a point."""
        return [
            visit.ppm
            for visit in _ending(self._valid.get((point, gas), []), after_ms, through_ms)
            if visit.ppm is not None and (devices is None or visit.device in devices)
        ]

    def means(
        self,
        points: Iterable[str],
        gas: str,
        after_ms: int,
        through_ms: int,
        devices: Collection[str] | None = None,
        least: int = 1,
    ) -> list[float]:
        """The mean at each of the points that has at least so many valid visits."""
        found = (self.ppm(point, gas, after_ms, through_ms, devices) for point in points)
        return [fmean(values) for values in found if len(values) >= least]

    @cached_property
    def _all(self) -> list[Visit]:
        return list(self.store.visits.ending(*self._ends))

    @cached_property
    def _valid(self) -> dict[tuple[str, str], list[Visit]]:
        found: dict[tuple[str, str], list[Visit]] = {}
        for visit in self._all:
            if not visit.reason:
                found.setdefault((visit.point, visit.gas), []).append(visit)
        return found


def cycle_ms(sampler: SamplerSettings) -> int:
    return round(sum(seconds for _, seconds in sampler.cycle()) * 1000)


def outdoor_points(barn: BarnSettings) -> list[str]:
    at_openings = (opening.outside for opening in barn.openings().values() if opening.outside)
    return list(dict.fromkeys((*barn.background, *at_openings)))


def inside_points(barn: BarnSettings) -> list[str]:
    """Those at the openings serve only for want of others: half of them see fresh air."""
    return list(barn.inside or dict.fromkeys(each.inside for each in barn.openings().values()))


def _ending(visits: list[Visit], after_ms: int, through_ms: int) -> list[Visit]:
    first = bisect_right(visits, after_ms, key=_END)
    return visits[first : bisect_right(visits, through_ms, first, key=_END)]

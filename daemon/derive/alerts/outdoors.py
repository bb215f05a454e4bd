"""Signs of an outdoor point that does not give outdoor air."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean

from daemon.derive.alerts.evidence import Evidence, inside_points, outdoor_points
from daemon.derive.alerts.sampling import SamplerSigns
from daemon.derive.alerts.sign import Sign
from daemon.emissions.settings import BarnSettings
from daemon.store.times import HOUR_MS, MINUTE_MS

# What stands for a cycle at a point that has no sampler.
FIXED_CYCLE_MS = 30 * MINUTE_MS
# With less ammonia than this over clean air in the barn, a share of it means nothing.
_LEAST_EXCESS_PPM = 0.2
# An alert clears only well under its limit.
_CLEARING = 2 / 3
# How far back clean air is sought: to before a leak that has just begun.
CLEAN_CYCLES = 6


def leak_signs(evidence: Evidence, samplers: Sequence[SamplerSigns]) -> Iterator[Sign]:
    for point, barns in _outdoor_points(evidence).items():
        leak = _Leak(evidence, point, barns, [each for each in samplers if point in each.points])
        yield Sign("outdoor_leak", point, leak.cycle_ms // 2, leak.shown, leak.gone)


def high_signs(evidence: Evidence) -> Iterator[Sign]:
    for point in _outdoor_points(evidence):
        shown, gone = partial(_stays_high, evidence, point), partial(_is_low, evidence, point)
        yield Sign("outdoor_high", point, HOUR_MS, shown, gone)


def _outdoor_points(evidence: Evidence) -> dict[str, list[BarnSettings]]:
    """Each with the barns that use it."""
    found: dict[str, list[BarnSettings]] = {}
    for barn in evidence.site.barns.values():
        for point in outdoor_points(barn):
            found.setdefault(point, []).append(barn)
    return found


class _Leak:
    def __init__(
        self,
        evidence: Evidence,
        point: str,
        barns: list[BarnSettings],
        samplers: list[SamplerSigns],
    ) -> None:
        self._evidence = evidence
        self._point = point
        self._inside = list(dict.fromkeys(p for barn in barns for p in inside_points(barn)))
        self._outdoors = {each for barn in barns for each in outdoor_points(barn)}
        self._samplers = samplers
        self._limits = evidence.site.alerts
        self.cycle_ms = max((each.cycle_ms for each in samplers), default=FIXED_CYCLE_MS)

    def shown(self, time_ms: int) -> str | None:
        span = "NH3", time_ms - CLEAN_CYCLES * self.cycle_ms, time_ms
        seen = (ppm for point in self._outdoors for ppm in self._evidence.ppm(point, *span))
        shares = self._shares(time_ms, 2, min([self._limits.clean_nh3_ppm, *seen]))
        limit = self._limits.leak_share
        # The barn's level is a mean of two cycles, so a single visit gets some slack.
        if not shares or fmean(shares) < limit or min(shares) < _CLEARING * limit:
            return None
        # A stuck valve looks like a leak too, and has an alert of its own.
        ends_ms = (time_ms, time_ms - self.cycle_ms // 2, time_ms - self.cycle_ms)
        if any(each.are_alike(end_ms, 1) for each in self._samplers for end_ms in ends_ms):
            return None
        return (
            f"outdoor air has held {fmean(shares) * 100:.0f} % of the barn's NH3 for two cycles:"
            " a leak in the line, or an inlet in the barn's plume?"
        )

    def gone(self, time_ms: int) -> bool:
        # A lasting leak hides what clean air is, so here it is taken to be very clean.
        shares = self._shares(time_ms, 3, self._limits.clean_nh3_ppm / 3)
        return bool(shares) and max(shares) < _CLEARING * self._limits.leak_share

    def _shares(self, time_ms: int, cycles: int, clean_ppm: float) -> list[float]:
        """Of each visit: its NH3 over clean air, as a share of the barn's. Empty if unknown."""
        span = "NH3", time_ms - cycles * self.cycle_ms, time_ms
        outdoors = self._evidence.ppm(self._point, *span)
        if len(outdoors) < cycles or not (inside := self._evidence.means(self._inside, *span)):
            return []
        excess = fmean(inside) - clean_ppm
        return [(ppm - clean_ppm) / excess for ppm in outdoors if excess >= _LEAST_EXCESS_PPM]


def _halves(evidence: Evidence, point: str, time_ms: int) -> list[list[float]]:
    """The point's NH3 in the two halves of `high_for`."""
    half_ms = round(evidence.site.alerts.high_for * 500)
    ends_ms = (time_ms - half_ms, time_ms)
    return [evidence.ppm(point, "NH3", end_ms - half_ms, end_ms) for end_ms in ends_ms]


def _stays_high(evidence: Evidence, point: str, time_ms: int) -> str | None:
    limits = evidence.site.alerts
    earlier, later = _halves(evidence, point, time_ms)
    if not later or 2 * len(earlier) < len(later) or min(earlier + later) <= limits.high_nh3_ppm:
        return None
    return (
        f"outdoor NH3 stays over {limits.high_nh3_ppm:g} ppm, at {fmean(earlier + later):.2f} ppm"
        " on average: carry-over, a leak, or a source near the inlet?"
    )


def _is_low(evidence: Evidence, point: str, time_ms: int) -> bool:
    _, later = _halves(evidence, point, time_ms)
    return bool(later) and fmean(later) < _CLEARING * evidence.site.alerts.high_nh3_ppm

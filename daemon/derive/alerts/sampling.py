"""Signs of a sampler that does not deliver the air of its points."""

from collections.abc import Iterator
from itertools import pairwise
from math import sqrt
from statistics import fmean

from daemon.derive.alerts.evidence import Evidence, cycle_ms, inside_points, outdoor_points
from daemon.derive.alerts.sign import Sign
from daemon.store.stale import Stage
from daemon.store.times import MINUTE_MS
from daemon.store.visits import Visit
from drivers.readings import ORDER, Flag

# Clean outdoor air. Only the ratio of two excesses over it matters, so it may be rough.
_CLEAN_PPM = {"NH3": 0.0, "CO2": 420.0, "CH4": 1.9}
# Chance alone seldom gives this many sloping windows in a row.
DESCENTS = 6


class SamplerSigns:
    def __init__(self, evidence: Evidence, name: str) -> None:
        site = evidence.site
        self._evidence = evidence
        self._name = name
        self._limits = site.alerts
        self._settings = site.samplers[name]
        self._devices = [device for device, each in site.devices.items() if each.sampler == name]
        self.cycle_ms = cycle_ms(self._settings)
        self.points = set(self._settings.ports.values())
        barns = site.barns.values()
        self._inside = self.points & {point for barn in barns for point in inside_points(barn)}
        self._outdoors = self.points & {point for barn in barns for point in outdoor_points(barn)}

    def signs(self) -> Iterator[Sign]:
        if not self._devices:
            return
        name, tick_ms = self._name, self.cycle_ms // 2
        yield Sign("no_visits", name, tick_ms, self._no_visits, self._has_visits)
        yield Sign("ports_alike", name, tick_ms, self._alike, self._differ)
        yield Sign("window_sloping", name, 4 * tick_ms, self._sloping, self._level)

    def are_alike(self, time_ms: int, cycles: int) -> bool | None:
        """Whether no gas tells inside from outside. None if that cannot be judged."""
        limits, verdict = self._limits, None
        floors = limits.alike_nh3_ppm, limits.alike_co2_ppm, limits.alike_ch4_ppm
        for (gas, clean_ppm), floor_ppm in zip(_CLEAN_PPM.items(), floors, strict=True):
            if (levels := self._low_and_high(gas, time_ms, cycles)) is None:
                continue
            low, high = (ppm - clean_ppm for ppm in levels)
            if high - low > floor_ppm and low < limits.alike_share * high:
                return False
            verdict = True
        return verdict

    def _low_and_high(self, gas: str, time_ms: int, cycles: int) -> tuple[float, float] | None:
        span = gas, time_ms - cycles * self.cycle_ms, time_ms, self._devices, cycles
        if not self._inside and not self._outdoors:
            means = self._evidence.means(self.points, *span)
            return (min(means), max(means)) if len(means) == len(self.points) > 1 else None
        inside = self._evidence.means(self._inside, *span)
        outdoors = self._evidence.means(self._outdoors, *span)
        return (min(outdoors), fmean(inside)) if inside and outdoors else None

    def _alike(self, time_ms: int) -> str | None:
        if not self.are_alike(time_ms, 2):
            return None
        return "all ports have read alike for two cycles: a stuck valve or a dead pump?"

    def _differ(self, time_ms: int) -> bool:
        ends_ms = (time_ms - back * self.cycle_ms for back in range(3))
        return all(self.are_alike(end_ms, 1) is False for end_ms in ends_ms)

    def _visits(self, time_ms: int, cycles: int) -> list[Visit]:
        visits = self._evidence.visits(time_ms - cycles * self.cycle_ms, time_ms)
        return [visit for visit in visits if visit.device in self._devices]

    def _has_visits(self, time_ms: int) -> bool:
        # An exclusion is no fault of the rig's.
        return any(not visit.fault for visit in self._visits(time_ms, 1))

    def _no_visits(self, time_ms: int) -> str | None:
        cycles = self._limits.no_visit_cycles
        if any(self._has_visits(time_ms - back * self.cycle_ms) for back in range(cycles)):
            return None
        from_ms = time_ms - cycles * self.cycle_ms
        gap_ms = min(round(self._settings.max_gap * 1000), self.cycle_ms)
        if (
            self._evidence.store.stale.next_start(Stage.VISITS, from_ms, time_ms) is not None
            or not self._was_running(time_ms - gap_ms, time_ms)
            or not self._was_running(from_ms, from_ms + gap_ms)
        ):
            return None
        visits = self._visits(time_ms, cycles)
        why = visits[-1].fault if visits else "the valve stands still, or its port is not known"
        return f"no valid visit in {cycles} cycles: {why}"

    def _was_running(self, from_ms: int, to_ms: int) -> bool:
        """Whether there are readings, and nobody held the valve."""
        source = self._settings.valve or str(self._settings.follow).partition(".")[0]
        found = self._evidence.store.raw.read_timed(from_ms, to_ms, {source, *self._devices})
        orders = found.get(source, {}).get(ORDER)
        return any(found.values()) and not (orders and Flag.HELD in orders.flags)

    def _descents(self, time_ms: int) -> Iterator[tuple[str, list[bool]]]:
        """By signal, for the last steps down to cleaner air: whether the window still fell.

        Barn air changes by itself, so steps up say little.
        """
        signals: dict[str, list[Visit]] = {}
        for visit in self._visits(time_ms, DESCENTS + 1):
            signals.setdefault(f"{visit.device}.{visit.gas}", []).append(visit)
        for signal, visits in signals.items():
            verdicts = [self._still_falls(*pair) for pair in pairwise(visits)]
            if len(known := [each for each in verdicts if each is not None]) >= DESCENTS:
                yield signal, known[-DESCENTS:]

    def _still_falls(self, before: Visit, visit: Visit) -> bool | None:
        if visit.reason or visit.raw_ppm is None or before.raw_ppm is None:
            return None
        step = before.raw_ppm - visit.raw_ppm
        if step <= abs(before.raw_ppm) / 3 or visit.slope_ppm_min is None or visit.sd is None:
            return None
        fall = -visit.slope_ppm_min * (visit.window_to_ms - visit.window_from_ms) / MINUTE_MS
        noise = visit.sd * sqrt(12 / visit.n)  # the standard error of `fall`, at most
        return fall > max(self._limits.slope_share * step, 2 * noise)

    def _sloping(self, time_ms: int) -> str | None:
        for signal, falls in self._descents(time_ms):
            if all(falls):
                return (
                    f"{signal} was still falling in the window after each of the last {DESCENTS}"
                    " steps to cleaner air: too short a dwell, or a wet or dirty line?"
                )
        return None

    def _level(self, time_ms: int) -> bool:
        counts = [sum(falls) for _, falls in self._descents(time_ms)]
        return bool(counts) and max(counts) <= 1

"""Applies a device's calibration curves to its visits."""

from collections.abc import Callable
from functools import cache, partial
from statistics import fmean
from typing import NamedTuple

from calibration.records import Swap
from daemon.config.site import Site
from daemon.derive.calibrating.changes import changing, follow_visits
from daemon.derive.context import Context
from daemon.store.calibrations import Serials
from daemon.store.stale import Job
from daemon.store.store import Store
from daemon.store.visits import Visit
from drivers.readings import Series, join_flags


class Calibrated(NamedTuple):
    ppm: float | None
    uncertainty_ppm: float | None
    flags: str
    curves: str


class Calibrator:
    def __init__(self, store: Store, device: str) -> None:
        self._timeline = cache(partial(store.calibrations.history().calibrations, device))

    def apply(self, visit: Visit, window: Callable[[], Series]) -> Calibrated:
        """`window` loads the good raw readings, for a window in which the curve changes."""
        if visit.raw_ppm is None:
            return Calibrated(None, None, "", "")
        timeline = self._timeline(visit.gas)
        readings = [(visit.middle_ms, visit.raw_ppm)]
        if timeline.changes_within(visit.window_from_ms, visit.window_to_ms):
            series = window()
            readings = list(zip(series.times_ms, series.values, strict=True)) or readings
        used = {timeline.at(time_ms) for time_ms, _ in readings}
        if all(calibration.uncalibrated for calibration in used):
            readings = [(visit.middle_ms, visit.raw_ppm)]  # to the last bit
        values = [timeline.at(time_ms).apply(ppm, time_ms) for time_ms, ppm in readings]
        known = [value.uncertainty_ppm for value in values if value.uncertainty_ppm is not None]
        return Calibrated(
            fmean([value.ppm for value in values]),
            fmean(known) if len(known) == len(values) else None,
            join_flags(
                "uncalibrated" if any(calibration.uncalibrated for calibration in used) else "",
                "provisional" if any(calibration.provisional for calibration in used) else "",
            ),
            "|".join(map(str, sorted({number for each in used for number in each.records}))),
        )


def visits_changed(context: Context, job: Job) -> None:
    """The means or the validity of visits have changed in the job's range."""
    follow_visits(context.store, job)


def notice_serials(store: Store, site: Site, now_ms: int) -> None:
    """Takes an edited `serial` for a swap, so that the past stays with the sensor that took it."""
    known = store.calibrations.serials()
    for device, settings in site.devices.items():
        named = settings.serial or device
        if device not in known:
            store.calibrations.set_serials(device, Serials(named, named))
        elif settings.serial and named != known[device].named:
            _serial_edited(store, device, known[device]._replace(named=named), now_ms)


def _serial_edited(store: Store, device: str, serials: Serials, now_ms: int) -> None:
    sensors = store.calibrations.history().sensors(device)
    newest_ms = store.raw.newest_ms(device)
    if newest_ms is None and len(sensors.values) == 1:
        serials = serials._replace(first=serials.named)  # there is no past to protect
    elif sensors.values[-1] != serials.named:
        from_ms = max(newest_ms or 0, sensors.starts_ms[-1]) + 1
        with changing(store, now_ms, "barnd", "") as change:
            change.add(Swap(device, serials.named, from_ms, noticed=True))
    store.calibrations.set_serials(device, serials)

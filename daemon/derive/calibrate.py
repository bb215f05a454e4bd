"""Applies a device's calibration curves to its visits."""

from collections.abc import Callable
from typing import NamedTuple

from daemon.config.site import Site
from daemon.derive.context import Context
from daemon.store.stale import Job
from daemon.store.store import Store
from daemon.store.visits import Visit
from drivers.readings import Series


class Calibrated(NamedTuple):
    ppm: float | None
    uncertainty_ppm: float | None
    flags: str
    curves: str


class Calibrator:
    def __init__(self, store: Store, site: Site, device: str) -> None:
        self._device = device

    def apply(self, visit: Visit, window: Callable[[], Series]) -> Calibrated:
        """`window` loads the good raw readings, for a window in which the curve changes."""
        return Calibrated(visit.raw_ppm, None, "uncalibrated", "")


def visits_changed(context: Context, job: Job) -> None:
    """The raw means of the job's device have changed in the job's range."""


def notice_serials(store: Store, site: Site, now_ms: int) -> None:
    """A changed site file is being adopted."""

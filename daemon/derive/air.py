"""Minutes to a barn's hourly climate and airflow."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf
from typing import Any

from daemon.config.site import Site
from daemon.derive.context import Context
from daemon.emissions import fans
from daemon.emissions.minutes import Minutes
from daemon.emissions.openings import Airflow
from daemon.emissions.settings import PRESSURE_HPA, TEMPERATURE_C, BarnSettings
from daemon.store.stale import Job, Stage
from daemon.store.times import HOUR_MS, MINUTE_MS
from drivers.settings import LiveSettings

# The lowest speeds whose sign ILVO trusts, in m/s.
_THIES_LIMIT = 0.10
_GILL_LIMIT = 0.24


def derive_air(context: Context, job: Job) -> None:
    store, barn = context.store, context.site.barns[job.subject]
    airflow = Airflow(barn.direct, _speed_limits(context.site, barn)) if barn.direct else None
    documents = {
        hour_ms: _document(barn, airflow, minutes)
        for hour_ms, minutes in _minutes_by_hour(context, barn, job).items()
    }
    if changed := store.air.replace(job.subject, job.from_ms, job.to_ms, documents):
        store.stale.pass_on(job, Stage.RESULTS, job.subject, changed[0], changed[-1] + 1)


def _document(
    barn: BarnSettings, airflow: Airflow | None, minutes: Mapping[str, Minutes]
) -> dict[str, Any]:
    """The keys are fields of `Hour`. What is not known is left out."""
    document: dict[str, Any] = {
        key: minutes[source].mean_within(*limits)
        for key, source, limits in (
            ("temperature_c", barn.temperature, TEMPERATURE_C),
            ("outdoor_c", barn.outdoor_temperature, TEMPERATURE_C),
            ("pressure_hpa", barn.pressure, PRESSURE_HPA),
        )
        if isinstance(source, str)
    }
    if airflow:
        document["openings"] = airflow.hour(minutes)
    if barn.fans:
        document["fans_m3h"] = fans.hour_m3h(barn.fans, minutes)
    if barn.tracer and isinstance(barn.tracer.injection_g_h, str):
        injection = minutes[barn.tracer.injection_g_h]
        if injection.covers_half():
            document["injection_g_h"] = injection.mean_within(-inf, inf)
    return {key: value for key, value in document.items() if value is not None}


def _minutes_by_hour(
    context: Context, barn: BarnSettings, job: Job
) -> dict[int, dict[str, Minutes]]:
    store, doors = context.store, barn.direct.doors if barn.direct else ()
    exclusions = store.logbook.exclusions(job.from_ms, job.to_ms)
    hours: dict[int, dict[str, Minutes]] = defaultdict(lambda: defaultdict(Minutes))
    for signal, rows in store.minutes.read(barn.signals(), job.from_ms, job.to_ms).items():
        device = signal.partition(".")[0]
        settings = context.site.devices.get(device)
        interval_s = settings.interval if isinstance(settings, LiveSettings) else None
        excluding = [entry for entry in exclusions if entry.covers(job.from_ms, job.to_ms, device)]
        is_door, hour_ms, minutes = signal in doors, -HOUR_MS, Minutes()
        for time_ms, mean, _, peak, _ in rows:
            if time_ms - hour_ms >= HOUR_MS:
                hour_ms = time_ms - time_ms % HOUR_MS
                hours[hour_ms][signal] = minutes = Minutes(interval_s=interval_s)
            minute = (time_ms - hour_ms) // MINUTE_MS
            if mean is None or (
                excluding and any(e.covers(time_ms, time_ms + MINUTE_MS, device) for e in excluding)
            ):
                minutes.spoilt.add(minute)
            else:
                minutes.means[minute] = mean
                if is_door and peak is not None:
                    minutes.peaks[minute] = peak
    return hours


def _speed_limits(site: Site, barn: BarnSettings) -> dict[str, float]:
    thies = {name for name, device in site.devices.items() if device.driver.startswith("thies")}
    return {
        name: _THIES_LIMIT if name in thies else _GILL_LIMIT
        for opening in barn.openings().values()
        for name in opening.devices()
    }

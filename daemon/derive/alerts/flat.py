"""The sign of a sensor that goes on giving one value."""

from collections.abc import Iterator
from functools import partial

from daemon.config.site import Site
from daemon.derive.alerts.evidence import outdoor_points
from daemon.derive.alerts.sign import Sign
from daemon.store.latest import extremes_backwards
from daemon.store.store import Store
from daemon.store.times import DAY_MS, HOUR_MS
from drivers.readings import GASES

# Hourly weather in tenths of a degree repeats itself for some hours by chance.
_LEAST_READINGS = 30
_LONGEST_MS = 2 * DAY_MS


def flat_signs(store: Store, site: Site) -> Iterator[Sign]:
    """For gases, barn temperatures and wind. Doors, curtains and fans may well stand still."""
    barns = site.barns.values()
    climate = {source for barn in barns for source in (barn.temperature, barn.outdoor_temperature)}
    outdoors = {point for barn in barns for point in outdoor_points(barn)}
    flat_ms = round(site.alerts.flat_for * 1000)
    for signal, number in store.minutes.signals().items():
        device, _, quantity = signal.partition(".")
        is_wind = quantity == "wind_north"
        if device in site.devices and (is_wind or quantity in GASES or signal in climate):
            # Behind a shut curtain, or under a sensor's threshold, zero is the truth.
            may_be_zero = is_wind or (quantity == "NH3" and site.devices[device].point in outdoors)
            shown = partial(_stands_still, store, device, number, flat_ms, may_be_zero)
            yield Sign("flat_line", signal, HOUR_MS, shown, partial(_moves, store, number, flat_ms))


def _stands_still(
    store: Store, device: str, signal: int, flat_ms: int, may_be_zero: bool, time_ms: int
) -> str | None:
    newest = next(extremes_backwards(store, signal, time_ms - HOUR_MS, time_ms), None)
    if newest is None or (may_be_zero and newest[1] == 0):
        return None
    value, count = newest[1], 0
    for minute_ms, low, high, n in extremes_backwards(
        store, signal, time_ms - _LONGEST_MS, time_ms
    ):
        if not low == high == value:
            return None
        count += n
        if minute_ms <= time_ms - flat_ms and count >= _LEAST_READINGS:
            exclusions = store.logbook.exclusions(minute_ms, time_ms)
            if any(entry.covers(minute_ms, time_ms, device) for entry in exclusions):
                return None
            return f"every reading has been {value:g} for {flat_ms / HOUR_MS:g} h or more"
    return None


def _moves(store: Store, signal: int, flat_ms: int, time_ms: int) -> bool:
    seen: set[float] = set()
    for _, low, high, _ in extremes_backwards(store, signal, time_ms - flat_ms, time_ms):
        seen |= {low, high}
        # A sensor that jumps from one frozen value to another is not mended.
        if len(seen) > 2:
            return True
    return False

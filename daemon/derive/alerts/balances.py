"""Signs of a barn whose gases or airflows do not add up."""

from collections.abc import Iterator
from functools import cache, partial
from statistics import fmean

from daemon.derive.alerts.evidence import Evidence, inside_points, outdoor_points
from daemon.derive.alerts.sign import Sign, range_sign
from daemon.emissions.herd import CATTLE, HerdRecord
from daemon.emissions.openings import balance_slope, in_and_out_m3h
from daemon.emissions.settings import BarnSettings, Co2Balance, Direct
from daemon.store.store import Store
from daemon.store.times import DAY_MS, HOUR_MS, local_date

_LEAST_VISITS = 12


def balance_signs(evidence: Evidence) -> Iterator[Sign]:
    store, limits = evidence.store, evidence.site.alerts
    records = cache(store.herds.records)

    def ratio_at(name: str, time_ms: int) -> float | None:
        day = local_date(time_ms, evidence.site.zone)
        herd = next((each for each in reversed(records(name)) if each.date <= day), None)
        return _ratio(evidence, evidence.site.barns[name], time_ms) if _has_cattle(herd) else None

    for name, barn in evidence.site.barns.items():
        words = "CH4 over CO2 in the last 24 h is {} mol/mol: is one of the two sensors off?"
        ratio = partial(ratio_at, name)
        yield range_sign("gas_ratio", name, 6 * HOUR_MS, ratio, limits.ch4_per_co2, words)
        if barn.direct:
            words = "outflow over inflow is {}: a wrong area, bearing or curtain, or an open gap?"
            slope = partial(_slope, store, name, barn.direct, limits.balance_hours)
            yield range_sign("air_balance", name, DAY_MS, slope, barn.direct.balance, words)


def _has_cattle(herd: HerdRecord | None) -> bool:
    """The usual ratio is that of a rumen."""
    return herd is not None and any(herd.count(group) for group in CATTLE)


def _ratio(evidence: Evidence, barn: BarnSettings, time_ms: int) -> float | None:
    ch4, co2 = (_excess_ppm(evidence, barn, gas, time_ms) for gas in ("CH4", "CO2"))
    if ch4 is None or co2 is None or co2 <= (barn.co2_balance or Co2Balance()).weak_co2_ppm:
        return None
    return ch4 / co2


def _excess_ppm(evidence: Evidence, barn: BarnSettings, gas: str, time_ms: int) -> float | None:
    span = gas, time_ms - DAY_MS, time_ms, None, _LEAST_VISITS
    inside = evidence.means(inside_points(barn), *span)
    fixed = [ppm for name, ppm in barn.background_ppm.items() if name == gas]
    outdoors = evidence.means(outdoor_points(barn), *span) or fixed
    return fmean(inside) - min(outdoors) if inside and outdoors else None


def _slope(store: Store, barn: str, direct: Direct, least: int, time_ms: int) -> float | None:
    documents = store.air.read(barn, time_ms - direct.balance_days * DAY_MS, time_ms)
    hours = [document.get("openings", {}) for document in documents.values()]
    flows = [in_and_out_m3h(hour["m3h"]) for hour in hours if "m3h" in hour]
    return balance_slope(flows) if len(flows) >= min(least, 12 * direct.balance_days) else None

"""Hours of a barn for the methods to work on. The defaults are the worked example of the docs."""

from datetime import date

from daemon.emissions.herd import HerdRecord
from daemon.emissions.hours import HOUR_MS, Day, Hour, Level, Span
from daemon.emissions.methods import compute
from daemon.emissions.production import work_out
from daemon.emissions.settings import BarnSettings

TODAY = date(2025, 1, 15)
HERD = {
    "lactating": 100,
    "dry": 10,
    "heifers_pregnant": 5,
    "heifers": 8,
    "milk_kg": 30,
    "slurry_m3": 700,
}
AIR = {
    "CO2": {"centre": 713, "west": 420},
    "NH3": {"centre": 2.27, "west": 0.1},
    "CH4": {"centre": 34.8, "west": 2.0},
}
BOTH_MODELS = {"co2_balance": {"models": ["cigr", "wlr2025"]}}


def barn(**keys):
    usual = {
        "places": 123,
        "inside": ["centre"],
        "background": ["west", "east"],
        "temperature": 12,
        "outdoor_temperature": 8,
    }
    return BarnSettings.model_validate(usual | keys)


def herd(settings=None, **fields):
    return work_out(HerdRecord(**{"date": TODAY} | fields), (settings or barn()).animals)


def hours(settings, count=24, air=lambda hour: AIR, fields=HERD, **more):
    day = Day.of(TODAY, herd(settings, **fields) if fields is not None else None, settings)
    climate = {"temperature_c": 12, "outdoor_c": 8, "pressure_hpa": 1013.25}
    return [Hour(i * HOUR_MS, day, levels=levels(air(i)), **climate | more) for i in range(count)]


def levels(air):
    return {
        gas: {p: ppm if isinstance(ppm, Level) else Level(ppm, "a") for p, ppm in at.items()}
        for gas, at in air.items()
    }


def result(settings, run, method="cigr", gas="NH3", period="day"):
    span = Span(period, 0, len(run), (gas,))
    (found,) = [r for r in compute(settings, run, [span]) if (r.method, r.gas) == (method, gas)]
    return found

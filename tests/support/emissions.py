"""A site of fixed gas sensors that holds the worked example of docs/methods.md."""

from tests.support.sites import write_site

DEVICES = """
[devices.inside]
driver = "imported"
point = "centre"

[devices.outside]
driver = "imported"
point = "west"

[devices.climate]
driver = "imported"

[barns.main]
places = 123
soiled_area_m2 = 635.91
inside = ["centre"]
background = ["west"]
temperature = "climate.temperature"
outdoor_temperature = "climate.outdoor"
"""
BOTH_MODELS = '[barns.main.co2_balance]\nmodels = ["cigr", "wlr2025"]\n'
HERD = {
    "lactating": 100,
    "dry": 10,
    "heifers_pregnant": 5,
    "heifers": 8,
    "milk_kg": 30,
    "slurry_m3": 700,
}
STEADY = {
    "inside.CO2": 713,
    "inside.NH3": 2.27,
    "inside.CH4": 34.8,
    "outside.CO2": 420,
    "outside.NH3": 0.1,
    "outside.CH4": 2.0,
    "climate.temperature": 12,
    "climate.outdoor": 8,
}


def dairy_site(folder, tables=BOTH_MODELS):
    """`tables` goes on from the keys of [barns.main]."""
    return write_site(folder, DEVICES + tables, timezone="Europe/Brussels")


def readings(from_ms, hours, signals=lambda hour: STEADY, step_min=5):
    return [
        (from_ms + minute * 60_000, *signal.split("."), value)
        for minute in range(0, hours * 60, step_min)
        for signal, value in signals(minute // 60).items()
        if value is not None
    ]

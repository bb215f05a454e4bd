import pytest

from tests.support.cli import barnd
from tests.support.sites import add_readings, ms, write_site

T0 = ms("2025-05-01T00:00:00+00:00")
TABLES = """
    [devices.a]
    driver = "imported"
    point = "inside"

    [devices.b]
    driver = "imported"
    point = "outside"

    [barns.main]
    places = 100
    inside = ["inside"]
    background = ["outside"]
    temperature = 20
"""


@pytest.fixture
def config(tmp_path):
    """A day and two hours of readings every ten minutes. Inside, NH3 is 2 ppm and 1 % an hour."""
    path = write_site(tmp_path, TABLES)
    barnd("herd", "set", "--date", "2025-04-30", "lactating=100", "milk_kg=30", config=path)
    readings = []
    for step in range(26 * 6):
        time_ms, noise = T0 + step * 600_000, step % 2 / 100
        readings += [
            (time_ms, "a", "NH3", 2 + step // 6 * 0.02),
            (time_ms, "a", "CO2", 820 + noise),
            (time_ms, "b", "NH3", 0.05 + noise),
            (time_ms, "b", "CO2", 420 + noise),
        ]
    add_readings(path, readings)
    return path


def words(result):
    """What a command printed, without the line breaks."""
    return " ".join(result.output.split())

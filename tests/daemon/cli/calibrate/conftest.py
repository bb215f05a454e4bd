"""A barn with six days of readings whose values can be worked out by hand."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.cli import barnd
from tests.support.sites import add_readings, ms, write_site

TABLES = """
[devices.nh3]
driver = "imported"
point = "in"
serial = "A"

[devices.co2]
driver = "imported"
point = "in"

[devices.co2_out]
driver = "imported"
point = "out"

[barns.main]
places = 100
inside = ["in"]
background = ["out"]
background_ppm = { NH3 = 0.0 }
temperature = 15
"""
START_MS = ms("2026-03-01T00:00:00+00:00")
STEP_MS = 300_000


def readings(from_day, to_day):
    """On March N the barn reads N ppm NH3 and 1000 ppm CO2, and the outdoor air 400 ppm CO2."""
    for index in range((from_day - 1) * 288, (to_day - 1) * 288):
        time_ms = START_MS + index * STEP_MS
        yield time_ms, "nh3", "NH3", 1 + index // 288
        yield time_ms, "co2", "CO2", 1000
        yield time_ms, "co2_out", "CO2", 400


class Barn:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "barnd.toml"

    def calibrate(self, words, table=None, **options):
        """`table` is the text of the file that FILE among the words stands for."""
        path = self.folder / "table.csv"
        if table is not None:
            path.write_text(table)
        arguments = [path if word == "FILE" else word for word in words.split()]
        return barnd("calibrate", *arguments, config=self.config, **options)

    def visit(self, time, device="nh3"):
        """The visit that starts at a time in March, such as 02T12:00."""
        return self._rows("visits WHERE device = ? AND start LIKE ?", device, f"2026-03-{time}%")[0]

    def ppm(self, *times, device="nh3"):
        return pytest.approx([float(self.visit(time, device)["ppm"]) for time in times])

    def days(self):
        """The daily NH3 results, by the day of the month."""
        daily = self._rows("emissions WHERE period = 'day' AND gas = 'NH3'")
        return {int(row["start"][8:10]): row for row in daily}

    def _rows(self, view, *values):
        with closing(sqlite3.connect(self.folder / "data" / "barnd.db")) as db:
            db.row_factory = sqlite3.Row
            return list(map(dict, db.execute(f"SELECT * FROM {view}", values)))


@pytest.fixture(scope="session")
def _measured(tmp_path_factory):
    config = write_site(tmp_path_factory.mktemp("calibrate"), TABLES)
    barnd("herd", "set", "--date", "2026-03-01", "lactating=100", "milk_kg=30", config=config)
    add_readings(config, readings(1, 7))
    return config.parent


@pytest.fixture
def barn(_measured, tmp_path):
    return Barn(shutil.copytree(_measured, tmp_path / "site"))

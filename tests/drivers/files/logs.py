"""Reads a log whole, as a list of readings per quantity."""

from zoneinfo import ZoneInfo

from drivers.files.formats import open_log
from drivers.files.grid import Grid
from drivers.files.log import Request
from drivers.files.options import ReadOptions
from drivers.files.settings import LogSettings
from drivers.readings import Series


def request(options=None, **settings):
    device = LogSettings(**{"driver": "imported"} | settings)
    return Request(device, ZoneInfo("Europe/Brussels"), options or ReadOptions())


def read_log(path, options=None, **settings):
    """Returns the batch and the findings."""
    log = open_log(Grid(path, options or ReadOptions()), request(options, **settings))
    whole = {}
    for batch in log.batches():
        for quantity, series in batch.items():
            whole.setdefault(quantity, Series()).extend(series)
    return whole, log.findings

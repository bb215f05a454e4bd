"""Measures processes from outside."""

import subprocess
import time
from typing import NamedTuple

import psutil

from tests.support.processes import BARND


class Footprint(NamedTuple):
    cpu_percent: float
    rss_mib: float
    written_mb_day: float

    def __str__(self):
        return (
            f"{self.cpu_percent:7.2f} % {self.rss_mib:7.1f} MiB {self.written_mb_day:8.0f} MB/day"
        )


class Meter:
    """Bytes written are those that the kernel sends to the disk, in whole pages."""

    def __init__(self, pid):
        self._process = psutil.Process(pid)
        self._start = self._counters()

    def read(self):
        seconds, cpu_s, written = (
            now - then for now, then in zip(self._counters(), self._start, strict=True)
        )
        rss = self._process.memory_info().rss
        return Footprint(100 * cpu_s / seconds, rss / 2**20, written / seconds * 86400 / 1e6)

    def _counters(self):
        cpu = self._process.cpu_times()
        return time.monotonic(), cpu.user + cpu.system, self._process.io_counters().write_bytes


def timed(*arguments, statuses=(0,)):
    """Seconds that a barnd command takes, start-up included."""
    start = time.monotonic()
    done = subprocess.run([*BARND, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode in statuses, done.stderr
    return time.monotonic() - start


def show(what, figure):
    print(f"{what:<58} {figure}", flush=True)

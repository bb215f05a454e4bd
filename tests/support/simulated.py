"""Weeks of plausible readings in a store, without sockets."""

from collections import defaultdict
from datetime import datetime
from zoneinfo import ZoneInfo

from daemon.config.rigs import template
from daemon.config.rigs.editing import set_key
from daemon.demo.sitefile import herd_record
from drivers.readings import Series
from hw_sim.history import readings
from hw_sim.units import DAY, MINUTE

ZONE = ZoneInfo("Europe/Brussels")
START_MS = int(datetime(2025, 4, 14, tzinfo=ZONE).timestamp()) * 1000


def write_site(folder, rig="basic"):
    """The rig's site file as `barnd init` writes it. Nothing listens at its addresses."""
    path = folder / "barnd.toml"
    path.write_text(set_key(template(rig), "site", "clock", "trust"))
    return path


def fill(store, rig, from_ms, to_ms, spacing_ms=MINUTE, herd=True):
    """Store what a `hw_sim.rigs.Rig` reads, and queue its derivation."""
    for start_ms in range(from_ms, to_ms, DAY):
        batches = defaultdict(lambda: defaultdict(Series))
        day = readings(rig, start_ms, min(start_ms + DAY, to_ms), spacing_ms)
        for time_ms, device, quantity, value in day:
            batches[device][quantity].append(time_ms, round(float(value), 4))
        with store.transaction():
            for device, batch in batches.items():
                store.raw.add_new(device, batch, "simulated readings")
    if herd:
        first_day = datetime.fromtimestamp(from_ms / 1000, ZONE).date()
        with store.transaction():
            store.herds.put("main", [herd_record(first_day)], ZONE, from_ms)

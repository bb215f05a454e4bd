"""Long runs of the real daemon and drivers on the stepping clock: disk use and memory."""

import psutil

from daemon.demo import sitefile
from daemon.demo.fast_forward import START_MS, measuring, slow_down
from daemon.demo.stepping import SteppingClock
from hw_sim.barn import Barn
from hw_sim.rigs import Rig
from tests.bench.live import at_one_hertz
from tests.bench.meters import show
from tests.support.sites import open_store

HOURS = 3
KEEP_DAYS = 90  # the default for raw wind and for sent messages


def disk(folder, _):
    """Three hours of the ilvo rig at 1 Hz, scaled to a year."""
    rig, clock = Rig("ilvo", Barn(seed=1), []), SteppingClock(START_MS + 9 * 3_600_000)
    text = at_one_hertz(sitefile.simulated("ilvo"), rig.instruments)

    async def measure():
        async with measuring(rig, text, folder, clock):
            await clock.sleep(HOURS * 3600 + 4)

    clock.run(measure())
    with open_store(folder / "barnd.toml") as store:
        size = dict(store.db.execute("SELECT name, sum(pgsize) FROM dbstat GROUP BY name"))
        wind = "SELECT device FROM signals WHERE quantity = 'wind_north'"
        values, packed, packed_wind = store.db.execute(
            f"SELECT sum(readings), sum(length(data)), sum(length(data) * (device IN ({wind})))"
            " FROM raw_blocks"
        ).fetchone()
    raw = size["raw_blocks"] + size["raw_blocks_by_time"]
    show("ilvo rig: bytes on disk per raw value", f"{raw / values:.2f}")
    day_gb = 24 / HOURS / 1e9
    parts = {
        "raw wind": raw * packed_wind / packed * day_gb * KEEP_DAYS,
        "other raw readings": raw * (1 - packed_wind / packed) * day_gb * 365,
        "minutes": size["minute_rows"] * day_gb * 365,
        "sent messages": size["outbox"] * day_gb * KEEP_DAYS,
    }
    for name, gb in parts.items():
        show(f"ilvo rig, a year: {name}", f"{gb:.2f} GB")


def month(folder, _):
    """The process holds the simulator too."""
    rig, clock = Rig("basic", Barn(seed=1), []), SteppingClock(START_MS)

    async def measure():
        async with measuring(rig, slow_down(rig), folder, clock):
            for day in range(1, 31):
                await clock.sleep(86400)
                if day in (2, 10, 20, 30):
                    rss_mib = psutil.Process().memory_info().rss / 2**20
                    show(f"basic rig: memory after {day} simulated days", f"{rss_mib:.1f} MiB")

    clock.run(measure())

"""Kills the daemon at random moments while the broker and the analyzer fail too.

Run as `python -m tests.system.chaos --kills 200`.
"""

import argparse
import random
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from daemon.demo.broker import Broker
from tests.support.broker import Subscriber, eventually, mqtt_table
from tests.support.counter import counter_thread, stored_counts
from tests.support.processes import Process, daemon_status, running_daemon, wait_for
from tests.support.sites import open_store, write_site

FLUSH_S = 0.5
# Short visits make many messages.
SAMPLER = """
[samplers.mux]
follow = "gas.port"
ports = { 1 = "in", 2 = "out" }
dwell = "200ms"
window = "100ms"
guard = "0s"
settle = "0s"
max_gap = "300ms"
"""


class Outcome(NamedTuple):
    kills: int
    readings: int
    messages: int
    repeats: int
    worst_loss_s: float


def run_chaos(folder, kills, seed):
    """Raises AssertionError if a promise is broken."""
    dice = random.Random(seed)
    # The broker saves at each change: this is about what barnd loses, not what a broker does.
    saving = ["autosave_interval 1", "autosave_on_changes true", "max_queued_messages 0"]
    with (
        Broker(folder / "broker", "mosquitto", persistence=True, config=saving) as broker,
        Subscriber(broker.port) as central,
        counter_thread(dwell_s=0.2) as counter,
    ):
        tables = counter.table(interval="20ms", where='sampler = "mux"') + SAMPLER
        config = write_site(folder, tables + mqtt_table(broker), flush=f"{FLUSH_S}s")
        committed, worst_loss_s, broker_up = [], 0.0, True
        for _ in range(kills):
            served_before = len(counter.served_at)
            with Process("run", "--config", config) as daemon:
                if dice.random() < 0.15:
                    time.sleep(dice.uniform(0, 0.7))  # during the start
                else:
                    wait_for(lambda: daemon.poll() is not None or daemon_status(config), "a start")
                    for _ in range(dice.randint(1, 4)):
                        counter.fault = dice.choice([None] * 9 + ["silent", "garbage", "hangs up"])
                        if dice.random() < (0.08 if broker_up else 0.3):
                            broker.stop() if broker_up else broker.start()
                            broker_up = not broker_up
                        time.sleep(dice.uniform(0, 0.6))
                assert daemon.poll() is None, daemon.output()
                killed_at = time.time()
                daemon.kill()
            counter.fault = "hangs up"  # so that no request of the dead daemon is still counted
            time.sleep(0.02)
            stored = _checked_counts(folder)
            assert stored[: len(committed)] == committed, "a committed reading is gone"
            kept = [count for count in stored[len(committed) :] if count > served_before]
            assert kept == counter.counts()[served_before:][: len(kept)], "a reading was skipped"
            if lost := counter.served_at[served_before + len(kept) :]:
                worst_loss_s = max(worst_loss_s, killed_at - lost[0])
            committed, counter.fault = stored, None

        counter.fault = "hangs up"
        if not broker_up:
            broker.start()
        with running_daemon(config), open_store(config) as store:
            eventually(lambda: not store.outbox.backlog(), "the outbox to drain")
            newest = store.outbox.newest_seq()
            central.wait_for_every_seq(newest)
        assert not list((folder / "data").glob("damaged-*"))
        seqs = central.seqs()
        return Outcome(kills, len(committed), newest, len(seqs) - len(set(seqs)), worst_loss_s)


def _checked_counts(folder):
    """Looks at a copy, so that the recovery of the journal is left to the daemon."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("barnd.db", "barnd.db-wal", "barnd.db-journal"):
            if (folder / "data" / name).exists():
                shutil.copy(folder / "data" / name, scratch)
        with closing(sqlite3.connect(Path(scratch, "barnd.db"))) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return stored_counts(Path(scratch, "barnd.db"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_chaos(Path(folder), options.kills, options.seed)
    print(
        f"{outcome.kills} kills. The store was sound after each, and kept all {outcome.readings}"
        f" committed readings.\nThe subscriber has all {outcome.messages} messages;"
        f" {outcome.repeats} came twice, alike.\nThe worst kill cost {outcome.worst_loss_s:.3f} s"
        f" of readings, with a flush every {FLUSH_S} s."
    )
    # A tenth of a second is for the commit that a kill can interrupt.
    if outcome.worst_loss_s > FLUSH_S + 0.1:
        raise SystemExit("That is more than one flush.")


if __name__ == "__main__":
    main()

"""Moves readings from memory to the store at every flush, and keeps derivation going."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from functools import partial

from daemon.acquire.intake import Intake, Pending
from daemon.acquire.ticker import Ticker
from daemon.config.site import Site
from daemon.derive.engine import Deriver
from daemon.service.writer import Writer
from daemon.store.meta import QUEUED_TO
from daemon.store.raw import span_of
from daemon.store.stale import Stage
from daemon.store.store import Store
from daemon.store.times import MINUTE_MS, floor_to
from drivers.clock import Clock

log = logging.getLogger(__name__)

LATE = "late readings"
# A minute is closed this long after its end, when the replies that were under way are in.
_GRACE_S = 3.0


class Recorder:
    def __init__(
        self, writer: Writer, intake: Intake, clock: Clock, on_messages: Callable[[], None]
    ) -> None:
        self._writer = writer
        self._intake = intake
        self._clock = clock
        self._on_messages = on_messages
        self._due = asyncio.Event()
        self._horizon_ms = 0
        self.problem: str | None = None

    async def apply(self, site: Site) -> None:
        now_ms = self._clock.now_ms()
        self._deriver = await self._writer.run(
            lambda store: Deriver(store, site, now_ms, unattended=True)
        )
        for notice in self._deriver.notices:
            log.warning("%s", notice)
        self._flush_s = site.site.flush
        self._grace_s = min(_GRACE_S, self._flush_s / 2)
        dwells_s = [seconds for each in site.samplers.values() for _, seconds in each.cycle()]
        self._step_ms = min([MINUTE_MS, *(round(seconds * 1000) for seconds in dwells_s)])
        self._ticker = Ticker(self._clock, self._flush_s, self._grace_s)

    async def keep_flushing(self) -> None:
        while True:
            now_ms = self._clock.now_ms()
            # The tick can come a hair before its time.
            await self.flush(floor_to(now_ms - round(self._grace_s * 900), self._step_ms))
            await self._ticker.wait()

    async def keep_deriving(self) -> None:
        while True:
            await self._due.wait()
            self._due.clear()
            while await self.derive():
                pass

    def wake(self) -> None:
        """A command has queued work."""
        self._due.set()

    async def flush(self, horizon_ms: int) -> bool:
        """Store what was read, which includes everything from before the horizon."""
        pending = self._intake.take()
        try:
            await asyncio.shield(self._writer.write(partial(self._store, pending, horizon_ms)))
        except sqlite3.Error as error:
            self._intake.put_back(pending)
            self._report(f"cannot write to the store, so readings wait in memory: {error}")
            return False
        self._report(None)
        if horizon_ms != self._horizon_ms:
            self._horizon_ms = horizon_ms
            self._due.set()
        return True

    async def derive(self) -> bool:
        """One short stretch of derivation. Returns whether more is due."""
        now_ms = self._clock.now_ms()
        try:
            more = await self._writer.run(lambda _: self._deriver.work(now_ms, self._horizon_ms))
        except sqlite3.Error as error:
            self._report(f"cannot write to the store: {error}")
            return False
        self._on_messages()
        return more

    def _store(self, pending: Pending, horizon_ms: int, store: Store) -> None:
        if store.meta.number(QUEUED_TO) is None:
            self._deriver.queue_live(horizon_ms)
        queued_ms = store.meta.number(QUEUED_TO) or 0
        for device, batch in pending.batches.items():
            if device in pending.cursors:
                store.raw.add_new(device, batch, LATE)
                continue
            store.raw.append(device, batch)
            first_ms, last_ms = span_of(batch)
            if first_ms < queued_ms:
                store.stale.mark(Stage.RAW, device, first_ms, last_ms + 1, LATE)
        for device, cursor in pending.cursors.items():
            store.meta.set(cursor_key(device), cursor)
        self._deriver.queue_live(horizon_ms)

    def _report(self, problem: str | None) -> None:
        if problem and not self.problem:
            log.error("%s", problem)
        elif self.problem and not problem:
            log.info("the store takes readings again")
        self.problem = problem


def cursor_key(device: str) -> str:
    return f"cursor:{device}"

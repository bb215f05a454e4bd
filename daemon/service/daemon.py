"""The running daemon: starts its parts in order, and stops them so that nothing is lost."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from daemon.acquire.intake import Intake
from daemon.acquire.rig import Rig
from daemon.config.site import Site
from daemon.release import VERSION
from daemon.service.control import serve_control
from daemon.service.lock import daemon_lock
from daemon.service.recorder import Recorder, cursor_key
from daemon.service.requests import answer
from daemon.service.writer import Writer
from daemon.store.errors import StoreError
from daemon.store.outbox import Outbox
from drivers.clock import Clock

if TYPE_CHECKING:
    from daemon.service.uplink_thread import UplinkThread

log = logging.getLogger(__name__)
T = TypeVar("T")


class Daemon:
    """`async with Daemon(site, clock) as daemon:` measures until the block ends."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self.site = site
        self._clock = clock
        self._intake = Intake(clock)
        self.rig = Rig(self._intake, clock)
        self.writer = Writer(site.store_path)
        self._recorder = Recorder(self.writer, self._intake, clock, self._wake_uplink)
        self._uplink: UplinkThread | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._started_at = clock.monotonic()

    async def __aenter__(self) -> "Daemon":
        site = self.site
        async with AsyncExitStack() as stack:
            stack.enter_context(daemon_lock(site.data_dir))
            stack.push_async_callback(self.writer.close)
            await self._recorder.apply(site)
            await self._start_uplink()
            stack.push_async_callback(self._stop_uplink)
            cursors = await self.writer.run(
                lambda store: {name: store.meta.text(cursor_key(name)) for name in site.devices}
            )
            stack.push_async_callback(self._stop_measuring)
            await self.rig.apply(site, cursors)
            self._tasks = [
                asyncio.create_task(self._recorder.keep_flushing()),
                asyncio.create_task(self._recorder.keep_deriving()),
            ]
            await stack.enter_async_context(serve_control(site.data_dir, partial(answer, self)))
            self._stack = stack.pop_all()
        log.info("barnd %s measures site %s", VERSION, site.site.id)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()
        log.info("stopped")

    async def run_until(self, stop: asyncio.Event) -> None:
        """Raises if a part of the daemon dies first, so that the service manager restarts it."""
        stopping = asyncio.create_task(stop.wait())
        done, _ = await asyncio.wait([stopping, *self._tasks], return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        for task in done - {stopping}:
            task.result()

    async def catch_up(self) -> None:
        """Store what has been read, and derive all that is due, however long that takes."""
        await self._recorder.flush(self._clock.now_ms())
        while await self._recorder.derive():
            pass

    def wake(self) -> None:
        self._recorder.wake()
        self._wake_uplink()

    def health(self) -> dict[str, Any]:
        """Goes into the status message. The publisher's thread calls this."""
        return {
            "version": VERSION,
            "uptime_s": round(self._clock.monotonic() - self._started_at),
            "devices": {name: each.health() for name, each in self.rig.pollers.copy().items()},
            "store_problem": self._recorder.problem,
        }

    def status(self) -> dict[str, Any]:
        """Health, and what only the local shell needs."""
        driven = self.rig.samplers
        return self.health() | {
            "now_ms": self._clock.now_ms(),
            "readings": {name: self._intake.latest(name) for name in self.rig.pollers},
            "samplers": {
                name: driven[sampler.valve].state()
                for name, sampler in self.site.samplers.items()
                if sampler.valve in driven
            },
            "mqtt": self._uplink.publisher.state() if self._uplink else None,
        }

    async def _start_uplink(self) -> None:
        site = self.site
        if site.mqtt is None:
            return
        from daemon.service.uplink_thread import UplinkThread
        from daemon.uplink.publisher import Publisher

        store_id = await self.writer.run(lambda store: store.id)
        self._uplink = UplinkThread(
            Publisher(
                site.mqtt, site.site.id, store_id, site.folder, self._with_outbox, self.health
            )
        )

    async def _with_outbox(self, work: Callable[[Outbox], T]) -> T:
        return await self.writer.write(lambda store: work(store.outbox))

    def _wake_uplink(self) -> None:
        if self._uplink is not None:
            self._uplink.wake()

    async def _stop_uplink(self) -> None:
        uplink, self._uplink = self._uplink, None
        if uplink is not None:
            await uplink.stop()

    async def _stop_measuring(self) -> None:
        await self.rig.stop()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if not await self._recorder.flush(self._clock.now_ms()):
            raise StoreError(f"the last readings are lost: {self._recorder.problem}")
        # A long recomputation stays queued for the next start.
        await self._recorder.derive()

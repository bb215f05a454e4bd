"""Runs the publisher on a thread and an event loop of its own.

Name look-ups, TLS and a long backlog then cannot delay a poll, and the broker is dealt with in
real time even when the daemon's clock is a stepping one.
"""

import asyncio
import threading
from contextlib import suppress

from daemon.uplink.publisher import Publisher


class UplinkThread:
    def __init__(self, publisher: Publisher) -> None:
        self.publisher = publisher
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(publisher.run())
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._loop.call_soon_threadsafe(self.publisher.wake)

    async def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._task.cancel)
        await asyncio.get_running_loop().run_in_executor(None, self._thread.join)
        self._loop.close()

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)

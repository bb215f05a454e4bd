"""An analyzer whose CO2 counts up by one a reply, so that a lost or doubled reading shows."""

import asyncio
import threading
import time
from contextlib import contextmanager, suppress

from daemon.store.store import Store
from daemon.store.times import FOREVER_MS


class Counter:
    """A Picarro on loopback. `fault` may be "silent", "garbage" or "hangs up"."""

    def __init__(self, now_s=time.time, dwell_s=600):
        self.served_at = []  # the time of each count, from 1
        self.fault = None
        self._now_s = now_s
        self._dwell_s = dwell_s

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._converse, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()

    def table(self, name="gas", interval="1s", where='point = "in"'):
        return (
            f'[devices.{name}]\ndriver = "picarro"\naddress = "tcp://127.0.0.1:{self.port}"\n'
            f'fields = ["CO2", "MPVPosition"]\ninterval = "{interval}"\ntimeout = "20s"\n{where}\n'
        )

    def counts(self):
        return list(range(1, len(self.served_at) + 1))

    async def _converse(self, reader, writer):
        with suppress(OSError, asyncio.CancelledError):
            while (request := (await reader.readline()).strip()) and self.fault != "hangs up":
                if self.fault != "silent":
                    writer.write(self._reply(request) + b"\r\n")
        writer.close()

    def _reply(self, request):
        if self.fault == "garbage":
            return b"\xff\x00;;"
        if request == b"_Instr_GetStatus":
            return b"963"
        if request != b"_Meas_GetConc":
            return b"ERR:1002\t26/12/20 00:00:00.000"
        self.served_at.append(self._now_s())
        port = 1 + int(self.served_at[-1] / self._dwell_s) % 2
        return f"{len(self.served_at)};{port}".encode()


@contextmanager
def counter_thread(**options):
    """A Counter in real time, for a daemon in another process."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    counter = asyncio.run_coroutine_threadsafe(Counter(**options).__aenter__(), loop).result()
    try:
        yield counter
    finally:
        asyncio.run_coroutine_threadsafe(counter.__aexit__(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


def stored_series(store_path, device="gas"):
    with Store(store_path) as store:
        return store.raw.read(0, FOREVER_MS, [device]).get(device, {}).get("CO2")


def stored_counts(store_path, device="gas"):
    series = stored_series(store_path, device)
    return sorted(round(value) for value in series.values) if series else []


def assert_none_lost(store_path, counter, device="gas"):
    """Only a reply that was on its way when the daemon stopped may be missing."""
    assert stored_counts(store_path, device) in (counter.counts(), counter.counts()[:-1])
    assert len(counter.counts()) > 2

"""An open serial port or TCP socket, read by the event loop.

Input is collected as it comes, up to a cap. Any I/O error closes the wire, and it can be opened
again. Nothing here waits with a deadline of its own, except connecting.
"""

import asyncio
import os
from pathlib import Path
from typing import Protocol

from drivers.device import Context
from drivers.errors import DeviceError
from drivers.transport.dialer import Dialer
from drivers.transport.settings import WiredSettings, host_and_port

_MAX_UNREAD = 65536


class _File(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Wire:
    def __init__(self, address: str) -> None:
        self._address = address
        peer = host_and_port(address)
        self._dialer = Dialer(*peer) if peer else None
        self._file: _File | None = None
        self._unread = b""
        self._arrival: asyncio.Future[None] | None = None
        self._why_closed = "it is closed"

    @property
    def is_open(self) -> bool:
        return self._file is not None

    async def open(self, settings: WiredSettings, context: Context) -> None:
        loop = asyncio.get_running_loop()
        if self._dialer:
            self._file = await self._dialer.connect(settings.timeout, context.clock)
        else:
            from drivers.transport.serial_port import open_serial

            path = Path(context.folder, self._address)
            self._file = await loop.run_in_executor(None, open_serial, path, settings)
        self._unread = b""
        loop.add_reader(self._file.fileno(), self._collect)

    def close(self, why: str = "it was closed") -> None:
        file, self._file = self._file, None
        if file is not None:
            self._why_closed = why
            asyncio.get_running_loop().remove_reader(file.fileno())
            file.close()
            self._wake()

    def write(self, data: bytes) -> None:
        try:
            # Requests are tiny: a line that cannot take one whole is stuck.
            if self._file is not None and os.write(self._file.fileno(), data) < len(data):
                self.close("it takes no more bytes")
        except OSError as error:
            self.close(error.strerror or str(error))
        if self._file is None:
            raise self._lost()

    def take(self) -> bytes:
        """What has come since the last call, without waiting."""
        data, self._unread = self._unread, b""
        return data

    async def receive(self) -> bytes:
        """At least one byte."""
        while not self._unread:
            if self._file is None:
                raise self._lost()
            self._arrival = asyncio.get_running_loop().create_future()
            await self._arrival
        return self.take()

    def _collect(self) -> None:
        assert self._file is not None
        try:
            data = os.read(self._file.fileno(), 4096)
        except BlockingIOError:
            return
        except OSError as error:
            self.close(error.strerror or str(error))
            return
        if data:
            self._unread = (self._unread + data)[-_MAX_UNREAD:]
            self._wake()
        else:
            self.close("the other end hung up or was unplugged")

    def _wake(self) -> None:
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    def _lost(self) -> DeviceError:
        return DeviceError(f"lost {self._address}: {self._why_closed}")

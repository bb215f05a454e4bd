"""Making a TCP connection within a deadline, and saying why that failed."""

import asyncio
import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from drivers.clock import Clock
from drivers.errors import DeviceError

_Addresses = Sequence[tuple[Any, ...]]  # as getaddrinfo gives them


class Dialer:
    def __init__(self, host: str, port: int) -> None:
        self._host = host
        self._port = port
        self._lookup: asyncio.Future[_Addresses] | None = None

    async def connect(self, timeout: float, clock: Clock) -> socket.socket:
        failure: OSError | None = None
        try:
            async with clock.reply_timeout(timeout):
                for family, *_, peer in await self._addresses():
                    try:
                        return await _connected(family, peer)
                    except OSError as error:
                        failure = error
            cause = os.strerror(failure.errno or 0) if failure else "the name is not known"
        except TimeoutError:
            cause = f"no answer in {timeout:g} s"
        raise DeviceError(f"cannot connect to {self._host}:{self._port}: {cause}")

    async def _addresses(self) -> _Addresses:
        if numeric := self._look_up(socket.AI_NUMERICHOST):
            return numeric
        # The next attempt takes over a slow look-up, so a dead name server costs one thread.
        if self._lookup is None:
            self._lookup = asyncio.get_running_loop().run_in_executor(None, self._look_up, 0)
        addresses = await asyncio.shield(self._lookup)
        self._lookup = None
        return addresses

    def _look_up(self, flags: int) -> _Addresses:
        with suppress(OSError):
            host = self._host.encode()
            return socket.getaddrinfo(host, self._port, type=socket.SOCK_STREAM, flags=flags)
        return ()


async def _connected(family: int, peer: tuple[Any, ...]) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_STREAM)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.get_running_loop().sock_connect(sock, peer)
    except BaseException:
        sock.close()
        raise
    return sock

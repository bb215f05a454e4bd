"""The one source of time. The demo and the tests inject a clock that steps instead of waiting."""

import asyncio
import time
from contextlib import AbstractAsyncContextManager
from typing import Protocol


class Clock(Protocol):
    def now_ms(self) -> int:
        """Wall time in milliseconds since 1970 UTC. It can jump either way."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary start. It never jumps."""

    async def sleep(self, seconds: float) -> None: ...

    def reply_timeout(self, seconds: float) -> AbstractAsyncContextManager[object]:
        """Raise TimeoutError unless a peer that we just asked answers in time.

        A stepping clock stands still for that answer. Waiting for an instrument that speaks
        unasked needs time to pass, so it uses `asyncio.timeout`.
        """


class SystemClock:
    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def reply_timeout(self, seconds: float) -> AbstractAsyncContextManager[object]:
        return asyncio.timeout(seconds)

"""Wakes on the boundaries of the wall clock, sleeping on the monotonic one."""

from drivers.clock import Clock


class Ticker:
    def __init__(self, clock: Clock, interval_s: float, phase_s: float = 0.0) -> None:
        self._clock = clock
        self._interval_ms = max(1, round(interval_s * 1000))
        self._phase_ms = round(phase_s * 1000)
        self._last_ms: int | None = None

    async def wait(self) -> None:
        """Ticks that were missed, or that a step of the clock skipped, are not made up."""
        now_ms = self._clock.now_ms()
        next_ms = now_ms + self._interval_ms - (now_ms - self._phase_ms) % self._interval_ms
        if next_ms == self._last_ms:  # the last sleep ended a hair early
            next_ms += self._interval_ms
        self._last_ms = next_ms
        await self._clock.sleep((next_ms - now_ms) / 1000)

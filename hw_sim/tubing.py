"""The air that reaches an analyzer through a valve and its lines.

After a switch the old air is flushed out in seconds, but ammonia has settled on the tube's wall
and takes minutes to follow.
"""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from hw_sim.barn import INSIDE_POINTS, Barn
from hw_sim.faults import Kind, Schedule

_FLUSH_MS = 6_000
_WALL_MS = 110_000
_WALL_SHARE = 0.8


class _Stay(NamedTuple):
    since_ms: int
    port: int
    surplus_ppm: Mapping[str, float]  # the old air over the new, at the switch


def line_ppm(barn: Barn, faults: Schedule, point: str, time_ms: int) -> dict[str, float]:
    """What a line delivers. An outdoor line leaks barn air, an inside line outdoor air."""
    air = barn.ppm(point, time_ms)
    leak = faults.active(Kind.LEAK, point, time_ms)
    if leak is None:
        return air
    wrong = barn.ppm("outdoor" if point in INSIDE_POINTS else "centre", time_ms)
    return {gas: ppm + leak.amount() * (wrong[gas] - ppm) for gas, ppm in air.items()}


class Manifold:
    """A valve with a line on each port. A port with no line draws the air of the barn."""

    def __init__(self, valve: str, points: Mapping[int, str], barn: Barn, faults: Schedule) -> None:
        self.valve = valve
        self.points = points
        # A stuck rotor fools the actuator, which goes on reporting the port that was ordered.
        self.position = min(points)
        self._barn = barn
        self._faults = faults
        self._turn = 0
        # Enough of the past for an analyzer's buffer.
        self._stays = deque([_Stay(0, self.position, {})], maxlen=64)

    def select(self, port: int, time_ms: int) -> None:
        self.position = port
        if port == self._stays[-1].port or self._faults.active(Kind.STUCK, self.valve, time_ms):
            return
        old, new = self.ppm(time_ms), self._line(port, time_ms)
        self._stays.append(_Stay(time_ms, port, {gas: old[gas] - new[gas] for gas in old}))

    def rotate(self, dwell_ms: int, time_ms: int) -> None:
        """Catch up with a rotation through the ports that keeps step with the clock."""
        ports = sorted(self.points)
        turn = time_ms // dwell_ms
        for due in range(max(self._turn + 1, turn - 1), turn + 1):
            self.select(ports[due % len(ports)], due * dwell_ms)
        self._turn = turn

    def ppm(self, time_ms: int) -> dict[str, float]:
        stay = self._stay(time_ms)
        air = self._line(stay.port, time_ms)
        age_ms = max(0, time_ms - stay.since_ms)
        in_the_tube = math.exp(-age_ms / _FLUSH_MS)
        on_the_wall = (1 - _WALL_SHARE) * in_the_tube + _WALL_SHARE * math.exp(-age_ms / _WALL_MS)
        for gas, surplus in stay.surplus_ppm.items():
            air[gas] += surplus * (on_the_wall if gas == "NH3" else in_the_tube)
        return air

    def _stay(self, time_ms: int) -> _Stay:
        for stay in reversed(self._stays):
            if stay.since_ms <= time_ms:
                break
        return stay

    def _line(self, port: int, time_ms: int) -> dict[str, float]:
        return line_ppm(self._barn, self._faults, self.points.get(port, "centre"), time_ms)

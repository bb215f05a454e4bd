"""A Campbell logger whose program serves floats from holding register 0 on."""

from collections.abc import Mapping

from hw_sim.modbus import HOLDING_REGISTERS, ModbusUnit, WordOrder, float_words
from hw_sim.units import SECOND

_AWAKE_MS = 40 * SECOND


class Campbell(ModbusUnit):
    word_order: WordOrder = "high_first"
    _awake_until_ms = 0

    def answer(self, request: bytes, time_ms: int) -> bytes:
        # Its RS-232 port sleeps, and the request that wakes it is lost.
        asleep = self.framing == "rtu" and time_ms >= self._awake_until_ms
        self._awake_until_ms = time_ms + _AWAKE_MS
        return b"" if asleep else super().answer(request, time_ms)

    def tables(self, time_ms: int) -> Mapping[int, Mapping[int, int]]:
        registers: dict[int, int] = {}
        for value in self.measure(time_ms).values():
            registers |= float_words(len(registers), value, self.word_order)
        return {HOLDING_REGISTERS: registers}

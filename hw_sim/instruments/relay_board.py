"""A Modbus relay board with a solenoid valve on each coil: the first coil opens port 1."""

from collections.abc import Mapping, Sequence

from hw_sim.modbus import COILS, ILLEGAL_ADDRESS, Framing, ModbusUnit, RefusedError
from hw_sim.tubing import Manifold


class RelayBoard(ModbusUnit):
    def __init__(
        self, manifold: Manifold, unit: int = 1, framing: Framing = "rtu", first_coil: int = 0
    ) -> None:
        super().__init__(manifold.valve, lambda _: {"port": manifold.position}, unit, framing)
        self.coils = dict.fromkeys(range(first_coil, first_coil + 8), 0)
        self.times_all_shut = 0  # each is a moment at which the pump pulled against shut valves
        self._manifold = manifold
        self._first_coil = first_coil

    def tables(self, time_ms: int) -> Mapping[int, Mapping[int, int]]:
        self.measure(time_ms)
        return {COILS: self.coils}

    def write_coils(self, address: int, states: Sequence[bool], time_ms: int) -> None:
        changes = dict(enumerate(states, address))
        if changes.keys() - self.coils.keys():
            raise RefusedError(ILLEGAL_ADDRESS)
        was_open = any(self.coils.values())
        self.coils.update(changes)
        opened = [coil for coil, is_on in self.coils.items() if is_on]
        if len(opened) == 1:
            self._manifold.select(opened[0] - self._first_coil + 1, time_ms)
        elif was_open and not opened:
            self.times_all_shut += 1

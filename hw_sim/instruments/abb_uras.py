"""An ABB Uras26 methane analyzer on Modbus.

Its real register map is not public. This one is the simulator's own: the value is a float in
input registers 0 and 1, and discrete inputs 0 to 2 carry the three status signals.
"""

from collections.abc import Mapping

from hw_sim.modbus import DISCRETE_INPUTS, INPUT_REGISTERS, ModbusUnit, float_words


class Uras(ModbusUnit):
    failure = False
    maintenance_mode = False
    maintenance_request = False

    def tables(self, time_ms: int) -> Mapping[int, Mapping[int, int]]:
        signals = (self.failure, self.maintenance_mode, self.maintenance_request)
        return {
            INPUT_REGISTERS: float_words(0, self.measure(time_ms)["CH4"], "high_first"),
            DISCRETE_INPUTS: dict(enumerate(signals)),
        }

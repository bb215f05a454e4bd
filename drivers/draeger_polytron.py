"""The Dräger Polytron 8000 over Modbus. For its current loop, see `sensors.PolytronLoop`.

The manual's register 40507 is taken to be address 506, high word first: both are settings.
"""

from collections.abc import Mapping

from pydantic import Field

from drivers.gas_units import Gas, GasUnit
from drivers.modbus import MapSettings, StatusFlag
from drivers.registers import Register, StatusBit, WordOrder
from drivers.transport.settings import Parity, Unit


class PolytronSettings(MapSettings, GasUnit):
    unit: Unit = 126
    parity: Parity = "even"
    gas: Gas = "NH3"
    gas_address: int = Field(default=506, ge=0, le=0xFFFE)
    word_order: WordOrder = "big"
    status: dict[StatusFlag, StatusBit] = Field(default_factory=dict)

    def register_map(self) -> Mapping[str, Register]:
        concentration = Register(
            address=self.gas_address,
            type="float32",
            word_order=self.word_order,
            gas_unit=self.gas_unit,
            reference_c=self.reference_c,
        )
        return {self.gas: concentration}

    def status_map(self) -> Mapping[StatusFlag, StatusBit]:
        return self.status

    def bus_id(self) -> tuple[str, object]:
        return "unit", self.unit

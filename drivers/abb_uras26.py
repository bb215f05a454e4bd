"""The ABB Uras26 in an EL3000 or AO2000. No register map is public, so the site file gives it."""

from collections.abc import Mapping

from pydantic import Field

from drivers.modbus import MapSettings, StatusFlag
from drivers.registers import Register, StatusBit
from drivers.settings import Name


class UrasSettings(MapSettings):
    registers: dict[Name, Register] = Field(min_length=1)
    failure: StatusBit
    maintenance_mode: StatusBit | None = None
    maintenance_request: StatusBit | None = None

    def register_map(self) -> Mapping[str, Register]:
        return self.registers

    def status_map(self) -> Mapping[StatusFlag, StatusBit]:
        meanings: dict[StatusFlag, StatusBit | None] = {
            "fault": self.failure,
            "maintenance": self.maintenance_mode,
            "warning": self.maintenance_request,
        }
        return {flag: bit for flag, bit in meanings.items() if bit is not None}

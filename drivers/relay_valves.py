"""A Modbus relay board as a multiplexer, with one valve on each coil.

The next valve opens, and is seen to be open, before the others close: the pump never pulls
against shut valves. The port is what the coils say, since an echo looks like a good write.
"""

import math
from collections.abc import Sequence

from pydantic import Field, field_validator

from drivers.device import Context, Valve
from drivers.errors import DeviceError
from drivers.readings import PORT, Flag, Sample
from drivers.registers import Address, Cell, Fetcher
from drivers.settings import Duration
from drivers.transport.line import LineDriver
from drivers.transport.modbus import Modbus
from drivers.transport.settings import ModbusSettings


class RelaySettings(ModbusSettings):
    coils: dict[int, Address] = Field(min_length=1)  # port = coil
    overlap: Duration = 0.2

    @field_validator("coils")
    @classmethod
    def _differ(cls, coils: dict[int, int]) -> dict[int, int]:
        if len(set(coils.values())) < len(coils):
            raise ValueError("two ports have one coil: give each its own")
        return coils

    def quantities(self) -> tuple[str, ...]:
        return (PORT,)


class RelayValves(LineDriver, Valve):
    _line: Modbus

    def __init__(self, settings: RelaySettings, context: Context) -> None:
        self._line = Modbus(settings, context)
        self._clock = context.clock
        self._coils = settings.coils
        self._overlap = settings.overlap
        self._fetcher = Fetcher(Cell(table="coil", address=coil) for coil in self._coils.values())

    async def read(self) -> Sequence[Sample]:
        match await self._open_ports():
            case [port]:
                return [Sample({PORT: port})]
            case _:
                return [Sample({PORT: math.nan}, {PORT: Flag.FAULT})]

    async def select(self, port: int) -> None:
        if port not in self._coils:
            raise DeviceError(f"port {port} has no relay: add it to `coils`")
        await self._line.write_coil(self._coils[port], True)
        open_ports = await self._open_ports()
        if port not in open_ports:
            raise DeviceError(f"coil {self._coils[port]} did not switch on, so no valve was closed")
        await self._clock.sleep(self._overlap)
        for other in open_ports:
            if other != port:
                await self._line.write_coil(self._coils[other], False)

    async def _open_ports(self) -> list[int]:
        contents = await self._fetcher.fetch(self._line)
        return [port for port, coil in self._coils.items() if contents["coil", coil]]

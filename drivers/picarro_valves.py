"""The solenoid outputs of a Picarro as a multiplexer. It shares the analyzer's connection."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, field_validator

from drivers.device import Context, Valve
from drivers.errors import DeviceError
from drivers.picarro_protocol import PicarroLine
from drivers.readings import PORT, Flag, Sample
from drivers.transport.line import LineDriver
from drivers.transport.settings import Baud, WiredSettings


class PicarroValvesSettings(WiredSettings):
    baud: Baud = 19200
    # port = mask; without it, a port's number is its mask
    masks: dict[int, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)

    @field_validator("masks")
    @classmethod
    def _differ(cls, masks: dict[int, int]) -> dict[int, int]:
        if len(set(masks.values())) < len(masks):
            raise ValueError("two ports have one mask: give each its own")
        return masks

    def quantities(self) -> tuple[str, ...]:
        return (PORT,)


class PicarroValves(LineDriver, Valve):
    _line: PicarroLine

    def __init__(self, settings: PicarroValvesSettings, context: Context) -> None:
        self._line = PicarroLine(settings, context)
        self._masks = settings.masks or {mask: mask for mask in range(256)}
        self._ports = {mask: port for port, mask in self._masks.items()}

    async def read(self) -> Sequence[Sample]:
        port = self._ports.get(await self._line.solenoid_mask())
        if port is None:
            return [Sample({PORT: math.nan}, {PORT: Flag.FAULT})]
        return [Sample({PORT: port})]

    async def select(self, port: int) -> None:
        if port not in self._masks:
            raise DeviceError(f"port {port} has no solenoid mask: add it to `masks`")
        await self._line.solenoid_mask(f"_Valves_Seq_Setstate {self._masks[port]}")

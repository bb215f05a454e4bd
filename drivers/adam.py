"""Advantech's ADAM-6017 (analogue inputs) and ADAM-6050 (digital inputs and counters)."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from drivers.channels import AnalogChannel, Channel
from drivers.modbus import MapSettings
from drivers.readings import Flag
from drivers.registers import Contents, Register, WordOrder
from drivers.settings import Name

_FULL_SCALE = 65535


class _CurrentInput(Register):
    def saturation(self, contents: Contents) -> str:
        # On 4-20, zero is 4 mA and a cut wire alike.
        ends = {0: Flag.UNDER_RANGE, _FULL_SCALE: Flag.OVER_RANGE}
        return ends.get(contents[self.table, self.address], "")


class Adam6017Settings(MapSettings):
    channels: dict[Name, AnalogChannel] = Field(min_length=1)
    input_range: Literal["0-20", "4-20"] = "0-20"

    @model_validator(mode="after")
    def _sees_fault_levels(self) -> Self:
        for name, wired in self.channels.items():
            if wired.sensor == "polytron" and self.input_range == "4-20":
                raise ValueError(
                    f"{name} signals faults below 4 mA, which this range hides: set the module and"
                    ' input_range to "0-20"'
                )
        return self

    def register_map(self) -> Mapping[str, Register]:
        lowest_ma = 4 if self.input_range == "4-20" else 0
        return {
            name: _CurrentInput(
                address=wired.channel,
                type="uint16",
                scale=(20 - lowest_ma) / _FULL_SCALE,
                offset=lowest_ma,
                **wired.sensor_keys(),
            )
            for name, wired in self.channels.items()
        }


class _DigitalChannel(Channel):
    channel: int = Field(ge=0, le=11)
    sensor: Literal["switch", "pulses"] = "switch"


class Adam6050Settings(MapSettings):
    channels: dict[Name, _DigitalChannel] = Field(min_length=1)
    word_order: WordOrder = "little"

    def register_map(self) -> Mapping[str, Register]:
        return {name: self._register(wired) for name, wired in self.channels.items()}

    def _register(self, wired: _DigitalChannel) -> Register:
        if wired.sensor == "switch":
            return Register(table="coil", address=wired.channel, **wired.sensor_keys())
        return Register(
            address=2 * wired.channel, type="uint32", word_order=self.word_order, sensor="pulses"
        )

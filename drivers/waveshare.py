"""Waveshare's Modbus RTU Analog Input 8CH (set to give µA) and Modbus RTU IO 8CH."""

from collections.abc import Mapping

from pydantic import Field

from drivers.channels import AnalogChannel, SwitchChannel
from drivers.modbus import MapSettings
from drivers.registers import Register
from drivers.settings import Name


class AnalogSettings(MapSettings):
    channels: dict[Name, AnalogChannel] = Field(min_length=1)

    def register_map(self) -> Mapping[str, Register]:
        return {
            name: Register(
                table="input",
                address=wired.channel,
                type="uint16",
                scale=0.001,
                **wired.sensor_keys(),
            )
            for name, wired in self.channels.items()
        }


class DigitalSettings(MapSettings):
    channels: dict[Name, SwitchChannel] = Field(min_length=1)

    def register_map(self) -> Mapping[str, Register]:
        return {
            name: Register(table="discrete", address=wired.channel, **wired.sensor_keys())
            for name, wired in self.channels.items()
        }

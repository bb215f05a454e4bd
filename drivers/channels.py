"""The inputs of an I/O module, each named by the user for what is wired to it."""

from typing import Any, Literal

from pydantic import Field

from drivers.gas_units import GasUnit
from drivers.sensors import SensorSettings


class Channel(SensorSettings):
    channel: int = Field(ge=0, le=7)

    def sensor_keys(self) -> dict[str, Any]:
        return self.model_dump(exclude={"channel"})


class AnalogChannel(Channel, GasUnit):
    sensor: Literal["loop", "polytron"] = "loop"


class SwitchChannel(Channel):
    sensor: Literal["switch"] = "switch"

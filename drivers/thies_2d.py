"""Thies Ultrasonic Anemometer 2D.

    1  <STX>02.7 229*hh<CR><ETX>              m/s, degrees the wind comes from (0 is calm)
    2  <STX>02.7 229 +12.3 0E*42<CR><ETX>     and the sonic temperature in °C, and the status
    7  <STX>-02.0;-01.8;+12.3;0E;hh<CR><ETX>  X (to the west), Y (to the south), and the same two

`hh` is the XOR of the text, without `*` and with the last `;`. A failed value is filled with F.
"""

import math
import re
from typing import Literal

from pydantic import Field

from drivers.anemometer import EAST, NORTH, AnemometerSettings, from_polar, wind_sample
from drivers.device import Context
from drivers.readings import Flag, Sample
from drivers.settings import PositiveDuration
from drivers.transport.framing import Frames, xor_of
from drivers.transport.messages import Message, MessageDriver

TEMPERATURE = "sonic_temperature"
_FRAME = re.compile(rb"\x02[ -~]{1,60}[*;][0-9A-Fa-f]{2}\r\n?\x03")
_VALUE = r"(?:[+-]?\d{1,3}(?:\.\d{1,2})?|[+-]?[F.]+)"
_STATUS = "(?P<status>[0-9A-F]{2})"
_POLAR = re.compile(rf"(?P<speed>{_VALUE}) (?P<deg>{_VALUE})(?: (?P<celsius>{_VALUE}) {_STATUS})?")
_VECTOR = re.compile(rf"(?P<x>{_VALUE});(?P<y>{_VALUE});(?P<celsius>{_VALUE});{_STATUS};")


class ThiesSettings(AnemometerSettings):
    polled: bool = True
    id: int = Field(default=0, ge=0, le=99)
    telegram: Literal[1, 2, 7] = 2
    checksum: bool = True
    fault_mask: int = Field(default=1, ge=0, le=255)
    timeout: PositiveDuration = 0.5  # a whole bus waits for it

    def quantities(self) -> tuple[str, ...]:
        return (NORTH, EAST) if self.telegram == 1 else (NORTH, EAST, TEMPERATURE)

    def bus_id(self) -> tuple[str, object]:
        return "id", self.id


class ThiesParser:
    def __init__(self, settings: ThiesSettings) -> None:
        self._frames = Frames(_FRAME, longest=70)
        self._settings = settings

    def feed(self, data: bytes) -> list[Message]:
        return [self._decode(frame) for frame in self._frames.feed(data)]

    def _decode(self, frame: bytes) -> Message:
        body = frame[1:-1].rstrip()
        text = body[:-2].decode().removesuffix("*")
        if self._settings.checksum and xor_of(text.encode()) != int(body[-2:], 16):
            return (
                f"the checksum of {body.decode()!r} is wrong; check the cable, or if every one is"
                " wrong set checksum = false"
            )
        match = _POLAR.fullmatch(text) or _VECTOR.fullmatch(text)
        if match is None:
            return f"{text!r} is not telegram 1, 2 or 7; set the sensor to one of them"
        return self._sample(match.groupdict())

    def _sample(self, fields: dict[str, str]) -> Sample:
        if "x" in fields:
            north, east = -_number(fields["y"]), -_number(fields["x"])
        else:
            speed, from_deg = _number(fields["speed"]), _number(fields["deg"])
            north, east = from_polar(speed * (from_deg != 0), from_deg)
        is_faulty = bool(int(fields["status"] or "0", 16) & self._settings.fault_mask)
        wind = wind_sample(
            north, east, self._settings.north_deg, is_faulty or math.isnan(north + east)
        )
        if not fields["celsius"]:
            return wind
        celsius = _number(fields["celsius"])
        doubt = {TEMPERATURE: Flag.FAULT} if is_faulty or math.isnan(celsius) else {}
        return Sample({**wind.values, TEMPERATURE: celsius}, {**wind.flags, **doubt})


def _number(text: str) -> float:
    return float(text) if text[-1].isdigit() else math.nan


class Thies(MessageDriver):
    def __init__(self, settings: ThiesSettings, context: Context) -> None:
        self._settings = settings
        # The leading CR clears whatever noise has left in the sensor's input.
        super().__init__(settings, context, f"\r{settings.id:02}TR{settings.telegram}\r".encode())

    def _new_parser(self) -> ThiesParser:
        return ThiesParser(self._settings)

"""A Gill WindSonic, streaming or polled, in its polar, UV or NMEA form."""

import math
from typing import Literal

from hw_sim.instrument import ETX, STX, Instrument, Sense, xor_hex
from hw_sim.units import SECOND

_CALM_MS = 0.05


class WindSonic(Instrument):
    def __init__(
        self,
        name: str,
        sense: Sense,
        form: Literal["polar", "uv", "nmea"] = "uv",
        period_ms: int | None = SECOND,
        node: str = "Q",
    ) -> None:
        """With no `period_ms` it waits to be polled."""
        super().__init__(name, sense)
        self.period_ms = period_ms
        self.status = 0
        self._form = form
        self._node = node
        self._attentive = False

    def power_up(self) -> bytes:
        return b"WINDSONIC (simulated)\r\nCHECKSUM ROM: *PASS*\r\n"

    def take_request(self, heard: bytearray) -> bytes | None:
        return bytes([heard.pop(0)]) if heard else None

    def answer(self, request: bytes, time_ms: int) -> bytes:
        if request in (b"?", b"!"):
            self._attentive = request == b"?"
        elif self._attentive and self.period_ms is None and request == self._node.encode():
            return self.speak(time_ms)
        return b""

    def speak(self, time_ms: int) -> bytes:
        wind = self.measure(time_ms)
        north, east = wind["wind_north"], wind["wind_east"]
        speed = math.hypot(north, east)
        source = round(math.degrees(math.atan2(-east, -north))) % 360
        if self.status:
            pair = ["", ""]
        elif self._form == "uv":
            pair = [f"{north:+07.2f}", f"{-east:+07.2f}"]
        else:
            pair = [f"{source:03d}" if speed >= _CALM_MS else "", f"{speed:06.2f}"]
        if self._form == "nmea":
            text = f"IIMWV,{pair[0]},R,{pair[1]},M,{'V' if self.status else 'A'}".encode()
            return b"$" + text + b"*" + xor_hex(text) + b"\r\n"
        text = f"{self._node},{pair[0]},{pair[1]},M,{self.status:02d},".encode()
        return STX + text + ETX + xor_hex(text) + b"\r\n"

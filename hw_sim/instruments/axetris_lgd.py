"""An Axetris LGD F200 laser gas detector, which sends a packet each second."""

import struct
from collections.abc import Sequence

from hw_sim.instrument import Instrument, Sense
from hw_sim.units import SECOND

_START, _END = 0x7B, 0x7D
TOO_LITTLE_LIGHT = b"\xce\xf4"


def packet(letter: bytes, body: bytes) -> bytes:
    length = (len(body) + 6 + 7) // 8 * 8
    head = (bytes([_START]) + letter + length.to_bytes(2, "little") + body).ljust(length - 2, b"\0")
    return head + bytes([-sum(head) % 256, _END])


class Lgd(Instrument):
    def __init__(self, name: str, sense: Sense, fields: Sequence[str] = ("CH4",)) -> None:
        super().__init__(name, sense)
        self.period_ms = SECOND
        self.error: bytes | None = None
        self._fields = fields

    def power_up(self) -> bytes:
        return packet(b"V", b"\0\0simulated LGD F200".ljust(58, b"\0"))

    def speak(self, time_ms: int) -> bytes:
        if self.error:
            return packet(b"E", self.error)
        air = self.measure(time_ms)
        values = [air[name] * 10_000 if name == "H2O" else air[name] for name in self._fields]
        return packet(b"M", struct.pack(f"<2x{len(values)}f", *values))

    def take_request(self, heard: bytearray) -> bytes | None:
        while len(heard) >= 8:
            command = bytes(heard[:8])
            if command == packet(command[1:2], command[4:6]):
                del heard[:8]
                return command
            del heard[0]
        return None

    def answer(self, request: bytes, time_ms: int) -> bytes:
        return packet(b"M", b"\0\0") if request[1:2] == b"M" else b""

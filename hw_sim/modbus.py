"""The serving side of Modbus, in RTU or TCP frames.

It is written out here because the product's client is a library: using that library's server
would let both ends agree on a mistake.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Literal

from hw_sim.instrument import Instrument, Sense

Framing = Literal["rtu", "tcp"]
WordOrder = Literal["high_first", "low_first"]
COILS, DISCRETE_INPUTS, HOLDING_REGISTERS, INPUT_REGISTERS = 1, 2, 3, 4
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class RefusedError(Exception):
    """Its argument is the exception code to answer with."""


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def float_words(address: int, value: float, order: WordOrder) -> dict[int, int]:
    words = struct.unpack(">HH", struct.pack(">f", value))
    return dict(enumerate(words if order == "high_first" else words[::-1], address))


class ModbusUnit(Instrument):
    forgets_after_ms = 200

    def __init__(self, name: str, sense: Sense, unit: int = 1, framing: Framing = "rtu") -> None:
        super().__init__(name, sense)
        self.unit = unit
        self.framing = framing

    def tables(self, time_ms: int) -> Mapping[int, Mapping[int, int]]:
        """What can be read now: by function, then by address."""
        raise NotImplementedError

    def write_coils(self, address: int, states: Sequence[bool], time_ms: int) -> None:
        raise RefusedError(ILLEGAL_FUNCTION)

    def write_registers(self, address: int, words: Sequence[int]) -> None:
        raise RefusedError(ILLEGAL_FUNCTION)

    def take_request(self, heard: bytearray) -> bytes | None:
        while len(heard) >= 8:
            if self.framing == "tcp":
                length = 6 + min(max(int.from_bytes(heard[4:6]), 2), 254)
            else:
                length = 9 + heard[6] if heard[1] in (15, 16) else 8
            if len(heard) < length:
                return None
            frame = bytes(heard[:length])
            if self.framing == "tcp" or with_crc(frame[:-2]) == frame:
                del heard[:length]
                return frame
            del heard[0]
        return None

    def answer(self, request: bytes, time_ms: int) -> bytes:
        addressed = request[6:] if self.framing == "tcp" else request[:-2]
        if addressed[0] != self.unit:
            return b""
        function = addressed[1]
        try:
            reply = bytes([self.unit, function]) + self._serve(function, addressed[2:], time_ms)
        except RefusedError as refusal:
            reply = bytes([self.unit, function | 0x80, refusal.args[0]])
        if self.framing == "tcp":
            return request[:4] + len(reply).to_bytes(2) + reply
        return with_crc(reply)

    def _serve(self, function: int, data: bytes, time_ms: int) -> bytes:
        if len(data) < 4:
            raise RefusedError(ILLEGAL_VALUE)
        address, number = struct.unpack(">HH", data[:4])
        payload = data[5:]
        if function == 5 and number in (0, 0xFF00):
            self.write_coils(address, [bool(number)], time_ms)
        elif function == 6:
            self.write_registers(address, [number])
        elif function == 15 and len(payload) == (number + 7) // 8:
            bits = int.from_bytes(payload, "little")
            self.write_coils(address, [bool(bits >> i & 1) for i in range(number)], time_ms)
        elif function == 16 and len(payload) == 2 * number:
            self.write_registers(address, struct.unpack(f">{number}H", payload))
        elif function in (5, 15, 16):
            raise RefusedError(ILLEGAL_VALUE)
        else:
            return self._read(function, address, number, time_ms)
        return data[:4]

    def _read(self, function: int, address: int, count: int, time_ms: int) -> bytes:
        table = self.tables(time_ms).get(function)
        if table is None:
            raise RefusedError(ILLEGAL_FUNCTION)
        if not 1 <= count <= 125:
            raise RefusedError(ILLEGAL_VALUE)
        try:
            items = [table[address + offset] for offset in range(count)]
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None
        if function in (COILS, DISCRETE_INPUTS):
            bits = sum(bit << place for place, bit in enumerate(items))
            body = bits.to_bytes((count + 7) // 8, "little")
        else:
            body = struct.pack(f">{count}H", *items)
        return bytes([len(body)]) + body

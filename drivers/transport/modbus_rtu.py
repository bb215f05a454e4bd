"""Modbus RTU frames, on a serial bus or through a gateway.

`F0 03 04 D4 7A 43 E8 33 AB` is unit 240, function 3, four bytes of data, and the CRC.
A reply counts only if its unit, function, length and CRC all fit the request. The libraries'
clients are not used: they can take a late reply for the next, and lose one to a stray byte.
"""

from pymodbus.framer import FramerRTU

from drivers.transport.modbus_reply import EXCEPTION_BIT, Spoiled, expected_reply

_EXCEPTION_SIZE = 5
_LONGEST = 256
_ECHO = Spoiled("the adapter echoes the request; set echo = true", more_may_come=True)
_DAMAGED = Spoiled(
    "the reply was damaged; check the cable, the termination and the parity", more_may_come=False
)


class RtuExchange:
    def __init__(self, unit: int, pdu: bytes) -> None:
        body = bytes([unit]) + pdu
        self.request: bytes = body + _crc(body)
        start, pdu_size = expected_reply(pdu)
        self._start = bytes([unit]) + start
        self._exception_start = bytes([unit, pdu[0] | EXCEPTION_BIT])
        self._size = 1 + pdu_size + 2
        self._held = b""

    def feed(self, data: bytes) -> bytes | Spoiled | None:
        data = self._held + data
        self._held = data[-_LONGEST:]
        # A single write is answered with a copy of itself: only a read can expose an echo.
        if self.request in data and not self.request.startswith(self._start):
            return _ECHO
        pdu = _find(data, self._start, self._size) or _find(
            data, self._exception_start, _EXCEPTION_SIZE
        )
        if pdu is None and len(data) == self._size and data.startswith(self._start):
            return _DAMAGED
        return pdu

    def at_deadline(self) -> Spoiled | None:
        # A sound frame is some other request's reply, and ours may yet follow.
        is_sound = _crc(self._held[:-2]) == self._held[-2:]
        return _DAMAGED if len(self._held) == self._size and not is_sound else None


def _crc(body: bytes) -> bytes:
    return FramerRTU.compute_CRC(body).to_bytes(2)


def _find(data: bytes, start: bytes, size: int) -> bytes | None:
    at = data.find(start)
    while 0 <= at <= len(data) - size:
        body, crc = data[at : at + size - 2], data[at + size - 2 : at + size]
        if _crc(body) == crc:
            return body[1:]
        at = data.find(start, at + 1)
    return None

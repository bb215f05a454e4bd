"""Modbus TCP frames. Each carries the number of its request, so a late reply can be told apart.

pymodbus does the framing only: its client retries writes and hides the bytes.
"""

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.transport.modbus_reply import EXCEPTION_BIT, Spoiled, expected_reply

_FRAMER = FramerSocket(DecodePDU(is_server=False))
_HEADER_SIZE = 6
_NOT_MODBUS = Spoiled(
    'the reply is not Modbus TCP; a gateway that passes bytes through needs framing = "rtu"',
    more_may_come=True,
)
_MISFIT = Spoiled("the reply's function or length does not fit the request", more_may_come=True)


class TcpExchange:
    _newest_number = 0

    def __init__(self, unit: int, pdu: bytes) -> None:
        self._number = _FRAMER.next_transaction_id(TcpExchange._newest_number)
        TcpExchange._newest_number = self._number
        self.request = _FRAMER.encode(pdu, unit, self._number)
        self._pdu = pdu
        self._held = b""

    def feed(self, data: bytes) -> bytes | Spoiled | None:
        data, self._held = self._held + data, b""
        while len(data) >= _HEADER_SIZE:
            # Checked here because pymodbus would log the one and wait 64 kB for the other.
            if any(data[2:5]) or data[5] < 3:
                return _NOT_MODBUS
            used, _, number, pdu = _FRAMER.decode(data)
            if not used:
                break
            if number == self._number:
                return pdu if self._fits(pdu) else _MISFIT
            data = data[used:]
        self._held = data
        return None

    def at_deadline(self) -> Spoiled | None:
        return None

    def _fits(self, pdu: bytes) -> bool:
        if pdu[0] == self._pdu[0] | EXCEPTION_BIT:
            return True
        start, size = expected_reply(self._pdu)
        return pdu.startswith(start) and len(pdu) == size

"""What the two Modbus framings have in common. A PDU is a function code and its data."""

from typing import NamedTuple, Protocol

EXCEPTION_BIT = 0x80


class Spoiled(NamedTuple):
    """What came instead of a usable reply."""

    cause: str
    more_may_come: bool


class Exchange(Protocol):
    """One request, and the parser of its reply. No bytes make it raise or grow."""

    request: bytes

    def feed(self, data: bytes) -> bytes | Spoiled | None:
        """The reply's PDU, once it is whole."""

    def at_deadline(self) -> Spoiled | None:
        """The verdict on what came, if that was the reply."""


def expected_reply(request_pdu: bytes) -> tuple[bytes, int]:
    """How the PDU of a good reply starts, and how long it is."""
    function, count = request_pdu[0], int.from_bytes(request_pdu[3:5])
    if function > 4:
        return request_pdu[:5], 5
    size = (count + 7) // 8 if function <= 2 else 2 * count
    return bytes([function, size]), 2 + size

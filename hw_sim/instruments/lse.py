"""An LSE monitor that is read by the Bayern-Hessen protocol. It measures once a minute.

Its real interface is not public. Here it gives its own gas under its address and carbon dioxide
under the next number, and sets the top bit of the status while it draws from inlet 2.
"""

import re

from hw_sim.instrument import ETX, STX, Instrument, Sense, xor_hex
from hw_sim.units import MINUTE

_TELEGRAM = re.compile(rb"\x02[^\x02\x03]*\x03..", re.DOTALL)
_SECOND_INLET = 0x80


def _number(value: float) -> str:
    """1234.0 is +1234+03."""
    digits, exponent = f"{value:+.3e}".split("e")
    return digits.replace(".", "") + exponent


class Lse(Instrument):
    def __init__(self, name: str, sense: Sense, gas: str, address: int = 97) -> None:
        super().__init__(name, sense)
        self.fault_byte = 0
        self._gas = gas
        self._address = address

    def take_request(self, heard: bytearray) -> bytes | None:
        found = _TELEGRAM.search(heard)
        if found is None:
            return None
        telegram = bytes(found[0])
        del heard[: found.end()]
        return telegram

    def answer(self, request: bytes, time_ms: int) -> bytes:
        if request != _telegram(f"DA{self._address:03d}"):
            return b""
        air = self.measure(time_ms - time_ms % MINUTE)
        status = _SECOND_INLET if air["port"] == 2 else 0
        text = "MD02 "
        for number, gas in enumerate((self._gas, "CO2"), self._address):
            text += f"{number:03d} {_number(air[gas])} {status:02X} {self.fault_byte:02X} "
            text += f"{self._address:03d} 000000 "
        return _telegram(text)


def _telegram(text: str) -> bytes:
    framed = STX + text.encode() + ETX
    return framed + xor_hex(framed)

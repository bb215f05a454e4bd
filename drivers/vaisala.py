"""Vaisala's Modbus probes: GMP251 and GMP252 for CO2, HMP60 and HMP110 for humidity."""

import math
import struct
from collections.abc import Sequence

from pydantic import Field

from drivers.device import Context
from drivers.errors import DeviceError
from drivers.flagging import flagged
from drivers.readings import Flag, Sample, join_flags
from drivers.registers import WordOrder, number_in
from drivers.transport.line import LineDriver
from drivers.transport.modbus import NO_SUCH_ADDRESS, Modbus, RefusedError
from drivers.transport.settings import Baud, ModbusSettings, StopBits, Unit

_GMP_CO2, _GMP_TEMPERATURE, _GMP_STATUS = 0x0000, 0x0004, 0x0800
_GMP_PRESSURE = 0x0208  # in RAM; its twin at 0x0200 is EEPROM and wears out
_GMP_WARNING, _GMP_NOT_READY, _GMP_UNRELIABLE = 4, 256, 2
_RENEW_PRESSURE_S = 60.0

_HMP_VALUES, _HMP_STATUS, _HMP_TEST = 0x0000, 0x0200, 0x1F01
_HMP_GOOD = 1
_HMP_TEST_VALUE = -123.45


class _ProbeSettings(ModbusSettings):
    baud: Baud = 19200
    stop_bits: StopBits = 2
    unit: Unit = 240

    def bus_id(self) -> tuple[str, object]:
        return "unit", self.unit


class GmpSettings(_ProbeSettings):
    pressure_hpa: float | None = Field(default=None, ge=700, le=1500)

    def quantities(self) -> tuple[str, ...]:
        return "CO2", "temperature"


class HmpSettings(_ProbeSettings):
    def quantities(self) -> tuple[str, ...]:
        return "humidity", "temperature"


class Gmp(LineDriver):
    _line: Modbus

    def __init__(self, settings: GmpSettings, context: Context) -> None:
        self._line = Modbus(settings, context)
        self._clock = context.clock
        self._pressure_hpa = settings.pressure_hpa
        self._pressure_due = -math.inf

    async def read(self) -> Sequence[Sample]:
        await self._renew_pressure()
        values = {"CO2": number_in(await self._words(_GMP_CO2), "float32", "little")}
        if words := await _read_if_there(self._line, _GMP_TEMPERATURE):
            values["temperature"] = number_in(words, "float32", "little")
        device, co2 = await self._words(_GMP_STATUS)
        device_flags = join_flags(
            Flag.FAULT if device & ~_GMP_WARNING else "",
            Flag.WARNING if device & _GMP_WARNING else "",
        )
        doubts = dict.fromkeys(values, device_flags)
        doubts["CO2"] = join_flags(
            device_flags,
            Flag.NOT_READY if co2 & _GMP_NOT_READY else "",
            Flag.WARNING if co2 & _GMP_UNRELIABLE else "",
            Flag.FAULT if co2 & ~(_GMP_NOT_READY | _GMP_UNRELIABLE) else "",
        )
        return [flagged(values, doubts)]

    async def _words(self, address: int) -> tuple[int, ...]:
        return await self._line.read("holding", address, 2)

    async def _renew_pressure(self) -> None:
        # The probe forgets it at a power cut, and a short cut goes unnoticed.
        if self._pressure_hpa is not None and self._clock.monotonic() >= self._pressure_due:
            high, low = struct.unpack(">HH", struct.pack(">f", self._pressure_hpa))
            await self._line.write_registers(_GMP_PRESSURE, low, high)
            self._pressure_due = self._clock.monotonic() + _RENEW_PRESSURE_S


class Hmp(LineDriver):
    _line: Modbus

    def __init__(self, settings: HmpSettings, context: Context) -> None:
        self._line = Modbus(settings, context)
        self._word_order: WordOrder | None = None

    async def read(self) -> Sequence[Sample]:
        order = self._word_order = self._word_order or await self._find_word_order()
        words = await self._line.read("holding", _HMP_VALUES, 4)
        (status,) = await self._line.read("holding", _HMP_STATUS, 1)
        values = {
            "humidity": number_in(words[:2], "float32", order),
            "temperature": number_in(words[2:], "float32", order),
        }
        return [flagged(values, dict.fromkeys(values, "" if status == _HMP_GOOD else Flag.FAULT))]

    async def _find_word_order(self) -> WordOrder:
        words = await self._line.read("holding", _HMP_TEST, 2)
        orders: tuple[WordOrder, ...] = "little", "big"
        for order in orders:
            if abs(number_in(words, "float32", order) - _HMP_TEST_VALUE) < 1e-3:
                return order
        raise DeviceError(
            f"its test register does not hold {_HMP_TEST_VALUE}: is this an HMP60 or HMP110?"
        )


async def _read_if_there(modbus: Modbus, address: int) -> tuple[int, ...]:
    try:
        return await modbus.read("holding", address, 2)
    except RefusedError as error:
        if error.code != NO_SUCH_ADDRESS:
            raise
        return ()

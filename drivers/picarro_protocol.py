"""The Picarro's command interface: a line of text out, a line of text back."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

from drivers.device import Context
from drivers.errors import DeviceError
from drivers.transport.framing import Lines
from drivers.transport.line import Line
from drivers.transport.settings import WiredSettings

UNKNOWN_COMMAND = 1002
NOT_MEASURING = (3001, 3002)
_ERRORS = {
    1000: "communication failed",
    1001: "busy",
    UNKNOWN_COMMAND: "unknown command",
    1003: "bad parameter",
    1004: "the command failed",
    3001: "measuring is disabled",
    3002: "no data yet",
}
_ERROR = re.compile(r"ERR:\s*(\d{4})")
_TIME = re.compile(r"(\d\d|\d{4})[/-](\d\d)[/-](\d\d)[ T](\d\d):(\d\d):(\d\d)(\.\d{1,9})?")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_MASK = re.compile(r"(?:ON|OFF);\s*(\d{1,3});?")
_COUNT = re.compile(r"(\d{1,4});?")


class RefusedError(DeviceError):
    """The analyzer answered with an error code."""

    def __init__(self, command: str, code: int) -> None:
        meaning = _ERRORS.get(code, "not a known code")
        super().__init__(f"the analyzer answers {command} with ERR:{code} ({meaning})")
        self.code = code


class Record(NamedTuple):
    # On the analyzer's clock, whose zone and error are unknown: only differences mean something.
    analyzer_ms: int | None
    numbers: tuple[float, ...]


def parse_record(text: str) -> Record:
    """Read `10/08/17 23:25:22.086;571.019;1.860;1.623`: YY/MM/DD if any, then unnamed values."""
    parts = [part.strip() for part in text.removesuffix(";").split(";")]
    analyzer_ms = _parse_time(parts[0])
    numbers = parts if analyzer_ms is None else parts[1:]
    if not all(_NUMBER.fullmatch(number) for number in numbers):
        raise DeviceError(f"the analyzer's reply is not a row of numbers: {text[:80]!r}")
    return Record(analyzer_ms, tuple(map(float, numbers)))


def _parse_time(text: str) -> int | None:
    if not (match := _TIME.fullmatch(text)):
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        time = datetime(2000 + year % 100, month, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
    return round((time.timestamp() + float(match[7] or 0)) * 1000)


class PicarroLine(Line):
    def __init__(self, settings: WiredSettings, context: Context) -> None:
        super().__init__(settings, context, replies_die_with_socket=True)

    async def command(self, command: str) -> str:
        lines = Lines()
        replies = await self.ask(
            f"{command}\r\n".encode(),
            lambda data: [line for line in lines.feed(data) if line != command] or None,
        )
        return _unless_refused(command, replies[0])

    async def solenoid_mask(self, command: str = "_Valves_Seq_Readstate") -> int:
        reply = await self.command(command)
        if not (match := _MASK.fullmatch(reply)):
            raise DeviceError(f"the analyzer answers {command} with {reply[:80]!r}")
        return int(match[1])

    async def buffered(self) -> list[str]:
        """Empty the analyzer's queue. Each record gets a timeout: a full one takes 20 s by wire."""
        command = "_Meas_GetBuffer"
        lines = Lines()
        async with self.turn():
            self.send(f"{command}\r\n".encode())
            received = await self.reply(lambda data: lines.feed(data) or None)
            match = _COUNT.fullmatch(received[0])
            count = int(match[1]) if match else 0
            while len(received) <= count:
                received += await self.reply(lambda data: lines.feed(data) or None)
        _unless_refused(command, received[0])
        return received[1 : count + 1]


def _unless_refused(command: str, reply: str) -> str:
    if match := _ERROR.match(reply):
        raise RefusedError(command, int(match[1]))
    return reply

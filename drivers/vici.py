"""VICI Valco multiposition actuators.

`CP` is answered `CP07` or, by older units, `Position is  = 7`. What follows a move differs too
(nothing, or `GO7 = Bad command` when already there), so only the position read afterwards counts.
"""

import re
from collections.abc import Sequence

from pydantic import field_validator

from drivers.device import Context, Valve
from drivers.readings import PORT, Sample
from drivers.settings import PositiveDuration
from drivers.transport.framing import Lines
from drivers.transport.line import Line, LineDriver
from drivers.transport.settings import WiredSettings

_POSITION = re.compile(r"(?:CP|Position is)\s*=?\s*(\d{1,3})$")


class ViciSettings(WiredSettings):
    prefix: str = ""
    move_time: PositiveDuration = 1.0

    @field_validator("prefix")
    @classmethod
    def _is_an_id(cls, prefix: str) -> str:
        if not re.fullmatch(r"(/?[0-9A-Za-z])?", prefix):
            raise ValueError(f'{prefix!r} is not an id: write one such as "3", or "/Z" on RS-485')
        return prefix

    def quantities(self) -> tuple[str, ...]:
        return (PORT,)

    def bus_id(self) -> tuple[str, object]:
        return "prefix", self.prefix


class PositionParser:
    def __init__(self) -> None:
        self._lines = Lines(longest=200)

    def feed(self, data: bytes) -> list[int]:
        matches = map(_POSITION.search, self._lines.feed(data))
        return [int(match[1]) for match in matches if match]


class Vici(LineDriver, Valve):
    def __init__(self, settings: ViciSettings, context: Context) -> None:
        self._settings = settings
        self._clock = context.clock
        self._line = Line(settings, context)

    async def read(self) -> Sequence[Sample]:
        parser = PositionParser()
        positions = await self._line.ask(
            self._command("CP"), lambda data: parser.feed(data) or None
        )
        return [Sample({PORT: positions[-1]})]

    async def select(self, port: int) -> None:
        # Holding the turn keeps a remark on the move out of the next reply.
        async with self._line.turn():
            self._line.send(self._command(f"GO{port}"))
            await self._clock.sleep(self._settings.move_time)

    def _command(self, text: str) -> bytes:
        return f"{self._settings.prefix}{text}\r".encode()

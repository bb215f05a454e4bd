"""Instruments whose every message is one sample, whether they are asked for it or not."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol

from drivers.device import Context
from drivers.errors import DeviceError
from drivers.readings import Sample
from drivers.transport.line import Line, LineDriver, SilenceError
from drivers.transport.settings import WiredSettings

# A sample, or why a whole message could not be used.
Message = Sample | str


class Parser(Protocol):
    def feed(self, data: bytes) -> list[Message]:
        """The messages that these bytes complete. No bytes make it raise or grow."""


class MessageDriver(LineDriver):
    def __init__(self, settings: WiredSettings, context: Context, request: bytes = b"") -> None:
        self.streaming = settings.streams()
        self._line = Line(settings, context)
        self._request = request
        self._stream = self._new_parser()

    @abstractmethod
    def _new_parser(self) -> Parser: ...

    async def read(self) -> Sequence[Sample]:
        return await (self._listen() if self.streaming else self._poll())

    async def _poll(self) -> list[Sample]:
        parser = self._new_parser()
        message, *_ = await self._line.ask(self._request, lambda data: parser.feed(data) or None)
        if isinstance(message, str):
            raise DeviceError(message)
        return [message]

    async def _listen(self) -> list[Sample]:
        refusal = ""

        def samples_in(data: bytes) -> list[Sample] | None:
            nonlocal refusal
            samples = []
            for message in self._stream.feed(data):
                if isinstance(message, str):
                    refusal = message
                else:
                    samples.append(message)
            return samples or None

        try:
            return await self._line.listen(samples_in)
        except DeviceError as error:
            self._stream = self._new_parser()
            if refusal and isinstance(error, SilenceError):
                raise DeviceError(refusal) from None
            raise

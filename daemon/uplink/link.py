"""One connection to a broker. Make a new `Link` for each: a reused client repeats old messages.

aiomqtt drops what delivery depends on: the reason code of an acknowledgement, the cause of a
failed connection, and acknowledging by hand. This subclass gets them from the paho client
underneath, and is the only code that knows aiomqtt's insides.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar, cast

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daemon.config.mqtt import MqttSettings
from daemon.uplink import problems
from daemon.uplink.credentials import read_password, tls_context
from daemon.uplink.problems import LinkError

T = TypeVar("T")

_MAX_IN_FLIGHT = 20
_RECEIVE_MAXIMUM = 1000  # what a broker may send ahead of our acknowledgements
_SESSION_EXPIRY_S = 30 * 86400
_GOODBYE_S = 1.0


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    mid: int = 0
    qos: int = 0


class _SocketErrors(logging.Logger):
    """paho only logs why a socket failed, and TLS 1.3 refuses a certificate in that way."""

    last: OSError | None = None

    def handle(self, record: logging.LogRecord) -> None:
        self.last = next((arg for arg in record.args or () if isinstance(arg, OSError)), self.last)


class Link(aiomqtt.Client):
    """`receive` gets each incoming message, which must in the end be passed to `acknowledge`."""

    def __init__(
        self,
        settings: MqttSettings,
        folder: Path,
        identifier: str,
        receive: Callable[[Incoming], None],
        *,
        will: tuple[str, bytes] | None = None,
        persistent: bool = False,
    ) -> None:
        self.address = f"{settings.host}:{settings.tcp_port}"
        self._receive = receive
        self._errors = _SocketErrors("mqtt", logging.ERROR)
        self._acks: dict[int, asyncio.Future[ReasonCode]] = {}
        self._waiting_since = 0.0
        self._lost: asyncio.Future[LinkError] = asyncio.get_running_loop().create_future()
        super().__init__(
            settings.host,
            settings.tcp_port,
            identifier=identifier,
            username=settings.username,
            password=read_password(settings, folder),
            tls_context=tls_context(settings, folder),
            will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
            keepalive=round(settings.keepalive),
            timeout=settings.timeout,
            logger=self._errors,
            max_inflight_messages=_MAX_IN_FLIGHT,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **_session_options(settings.protocol, persistent),
        )
        self._client.manual_ack_set(True)
        self._client.connect_timeout = min(settings.timeout, 10.0)

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException as error:
            reached = self._client.socket() is not None
            self._close()
            if not isinstance(error, aiomqtt.MqttError):
                raise
            if reached:
                raise problems.mute(self.address) from None
            raise problems.from_socket(error.__context__, self.address) from None

    async def __aexit__(self, *_: object) -> None:
        """Drop the socket. Unless `leave` came first, the broker publishes the will."""
        self._close()

    async def serve(self, *jobs: Coroutine[object, object, None]) -> None:
        """Run the jobs until one fails or the connection does, which raises LinkError."""
        tasks = [asyncio.create_task(job) for job in (self._watch(), *jobs)]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def send(self, topic: str, payload: bytes, retain: bool = False) -> asyncio.Future[ReasonCode]:
        """Publish at QoS 1. The answer never comes if the connection fails: wait within `serve`."""
        if not self._acks:
            self._waiting_since = self._loop.time()
        answer: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._acks[self._client.publish(topic, payload, qos=1, retain=retain).mid] = answer
        return answer

    async def listen(self, topic: str) -> str | None:
        """Subscribe at QoS 1. Returns the broker's refusal, if any."""
        try:
            reason = cast(ReasonCode, (await self.subscribe(topic, qos=1))[0])
        except aiomqtt.MqttError:
            raise self._silence() from None
        return problems.refused_topic(topic, reason) if reason.is_failure else None

    def stop_listening(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def acknowledge(self, message: Incoming) -> None:
        self._client.ack(message.mid, message.qos)

    async def leave(self, last: tuple[str, bytes] | None = None) -> None:
        """Disconnect in good order, after one last retained message. Gives up within a second."""
        if self._lost.done():
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(_GOODBYE_S):
                if last:
                    await self.send(*last, retain=True)
                self._client.disconnect()
                await asyncio.shield(self._lost)

    async def _watch(self) -> None:
        # Any acknowledgement counts as progress, so a slow link is not taken for a dead one.
        while not self._lost.done():
            await asyncio.wait([self._lost], timeout=min(1.0, self.timeout))
            if self._disconnected.done():  # paho raised while reading
                self._fail(LinkError(f"the connection failed: {self._disconnected.exception()}"))
            elif self._acks and self._loop.time() - self._waiting_since > self.timeout:
                self._fail(self._silence())
        raise self._lost.result()

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        # aiomqtt's own uses asyncio.wait_for, which on Python 3.11 can swallow a cancellation.
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("no answer") from None

    def _silence(self) -> LinkError:
        return LinkError(f"the broker at {self.address} stopped answering")

    def _fail(self, error: LinkError) -> None:
        if not self._lost.done():
            self._lost.set_result(error)
        if not self._connected.done():
            self._connected.set_exception(error)

    def _close(self) -> None:
        self._connected.cancel()
        self._fail(LinkError("the connection was closed"))
        self._client._sock_close()

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if reason_code.is_failure:
            self._fail(problems.from_connack(reason_code))
        elif not self._connected.done():
            allowed = getattr(properties, "ReceiveMaximum", _MAX_IN_FLIGHT)
            self._client._max_inflight_messages = min(allowed, _MAX_IN_FLIGHT)
            self._connected.set_result(None)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if self._connected.done():
            self._fail(problems.from_disconnect(reason_code))
        else:
            self._fail(problems.from_socket(self._errors.last, self.address))

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        self._waiting_since = self._loop.time()
        answer = self._acks.pop(mid)
        if not answer.cancelled():
            answer.set_result(reason_code)

    def _on_message(self, client: Any, userdata: Any, message: paho.MQTTMessage) -> None:
        topic = message._topic.decode(errors="replace")
        payload = bytes(message.payload)
        self._receive(Incoming(topic, payload, message.retain, message.mid, message.qos))

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        # The thread that connects cannot be cancelled, and may finish after we gave up.
        if self._lost.done():
            sock.close()
            raise ConnectionAbortedError

        def register() -> None:
            self._loop.add_reader(sock.fileno(), self._read, sock)
            self._misc_task = self._loop.create_task(self._misc_loop())

        self._soon_if_open(sock, register)

    def _read(self, sock: socket.socket) -> None:
        try:
            self._client.loop_read()
            # Bytes that TLS has already decrypted do not make the socket readable again.
            while isinstance(sock, ssl.SSLSocket) and sock.pending():
                self._client.loop_read()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._soon_if_open(sock, lambda: self._loop.add_writer(sock.fileno(), client.loop_write))

    def _soon_if_open(self, sock: socket.socket, register: Callable[[], None]) -> None:
        """aiomqtt's own callbacks would register a socket that closed meanwhile."""
        self._loop.call_soon_threadsafe(lambda: register() if sock.fileno() >= 0 else None)


def _session_options(protocol: str, persistent: bool) -> dict[str, Any]:
    if protocol != "5":
        return {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": not persistent}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = _RECEIVE_MAXIMUM
    if persistent:
        properties.SessionExpiryInterval = _SESSION_EXPIRY_S
    return {
        "protocol": aiomqtt.ProtocolVersion.V5,
        "clean_start": not persistent,
        "properties": properties,
    }

"""Real brokers on loopback, and a subscriber that shares no code with the product."""

import json
import shutil
import threading
import uuid

import pytest
from paho.mqtt import client as paho

from daemon.demo.broker import HOST, Broker
from tests.support.processes import wait_for

PATIENCE_S = 120

needs_mosquitto = pytest.mark.skipif(
    not shutil.which("mosquitto"),
    reason="needs Mosquitto: apt install mosquitto, and put /usr/sbin on PATH",
)


def mosquitto(folder, *, persistence=False, config=()):
    """A Mosquitto that is not started yet. Skips the test where there is none."""
    if needs_mosquitto.args[0]:
        pytest.skip(needs_mosquitto.kwargs["reason"])
    return Broker(folder, "mosquitto", persistence=persistence, config=config)


def mqtt_table(broker):
    """The `[mqtt]` table of a site file that publishes to this broker."""
    protocol = "5" if broker.kind == "mosquitto" else "3.1.1"
    return f'\n[mqtt]\nhost = "{HOST}"\nport = {broker.port}\nprotocol = "{protocol}"\n'


def eventually(condition, what="the condition"):
    """`wait_for`, with time for a backlog to drain on a busy machine."""
    return wait_for(condition, what, PATIENCE_S)


def _refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


class Subscriber:
    """Records all of `barnd/#` in a persistent session, and comes back after a broker restart."""

    def __init__(self, port, *, login=None):
        self.received = []  # (topic, payload, retained)
        self._subscribed = threading.Event()
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, f"test-{uuid.uuid4().hex[:12]}", clean_session=False
        )
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(0.1, 0.5)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, m: self.received.append((m.topic, m.payload, m.retain))
        self._port = port

    def __enter__(self):
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client, _, flags, *__):
        if not flags.session_present:
            client.subscribe("barnd/#", qos=1)

    def publish(self, topic, payload, retain=False):
        """Returns when the broker has it. Anything but bytes goes as JSON."""
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def documents(self, *kinds):
        return [
            json.loads(payload, parse_constant=_refuse_constant)
            for topic, payload, _ in list(self.received)
            if topic.rpartition("/")[2] in kinds
        ]

    def messages(self):
        """The numbered messages in order of arrival, repeats included."""
        return self.documents("minute", "visit", "emission", "event")

    def seqs(self):
        return [message["seq"] for message in self.messages()]

    def status(self):
        """The latest status, or an empty dict."""
        return [{}, *self.documents("status")][-1]

    def wait_for_every_seq(self, newest):
        """Also checks that no seq carried two different messages."""
        wanted = set(range(1, newest + 1))
        eventually(
            lambda: len(self.received) >= newest and wanted <= set(self.seqs()),
            f"every seq up to {newest}",
        )
        first = {}
        for message in self.messages():
            assert first.setdefault((message["store"], message["seq"]), message) == message

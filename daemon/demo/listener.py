"""A subscriber that counts the numbered messages which really come out of the broker."""

import json
import threading
from typing import Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from daemon.demo.broker import HOST, BrokerError

_SUBSCRIBE_TIMEOUT_S = 60


class Listener:
    def __init__(self, port: int) -> None:
        self.seqs: set[int] = set()
        self._port = port
        self._subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, "barnd-demo-listener")
        client.on_connect = self._subscribe
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._count

    def __enter__(self) -> Self:
        self._client.connect(HOST, self._port)
        self._client.loop_start()
        if not self._subscribed.wait(_SUBSCRIBE_TIMEOUT_S):
            self.__exit__()
            raise BrokerError("the broker did not take the demo's subscription")
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _subscribe(self, client: Client, *_: object) -> None:
        client.subscribe("barnd/#", qos=1)

    def _count(self, _: Client, __: object, message: MQTTMessage) -> None:
        if not message.topic.endswith("/status"):
            self.seqs.add(json.loads(message.payload)["seq"])

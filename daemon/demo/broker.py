"""A private MQTT broker on a loopback port: Mosquitto if it is on PATH, else amqtt."""

import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

from drivers.errors import InputError

HOST = "127.0.0.1"
Kind = Literal["mosquitto", "amqtt"]
_START_TIMEOUT_S = 60.0
_STOP_TIMEOUT_S = 20.0


class BrokerError(RuntimeError):
    """The broker is installed, but did not come up."""


def installed_kind() -> Kind:
    if shutil.which("mosquitto"):
        return "mosquitto"
    if importlib.util.find_spec("amqtt"):
        return "amqtt"
    raise InputError(
        "The demo needs an MQTT broker and found none. Put Mosquitto on PATH (apt install "
        f"mosquitto), or add the embedded one: {sys.executable} -m pip install 'amqtt>=0.12,<0.13'"
    )


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


class Broker:
    """A child process that can be stopped and started again on the same port.

    Its files go in `folder`. `persistence` and the `config` lines are for Mosquitto alone; the
    lines come last, so they can overrule the defaults, and are read again at each start.
    """

    def __init__(
        self,
        folder: Path,
        kind: Kind | None = None,
        *,
        persistence: bool = False,
        config: Sequence[str] = (),
    ) -> None:
        self.folder = folder.resolve()
        self.kind = kind or installed_kind()
        self.persistence = persistence
        self.config = list(config)
        self.port = free_port()
        self.log = self.folder / "broker.log"
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Return once the port accepts connections."""
        self.folder.mkdir(parents=True, exist_ok=True)
        command = self._mosquitto() if self.kind == "mosquitto" else self._amqtt()
        with self.log.open("ab") as log:
            # A session of its own keeps Ctrl-C from stopping it before its clients.
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        try:
            self._wait_until_listening(self.process)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """An orderly stop, in which Mosquitto saves its persistent sessions."""
        process, self.process = self.process, None
        if process is None:
            return
        process.terminate()
        try:
            process.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def _wait_until_listening(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection((HOST, self.port), timeout=1).close()
            except OSError:
                time.sleep(0.02)
            else:
                return
        said = self.log.read_text(errors="replace")[-1000:].strip()
        raise BrokerError(f"{self.kind} did not start on {HOST}:{self.port}. It said: {said}")

    def _mosquitto(self) -> list[str]:
        lines = [
            f"listener {self.port} {HOST}",
            "allow_anonymous true",
            "max_queued_messages 0",  # no limit: the default drops a backlog past 1,000
            "set_tcp_nodelay true",
        ]
        if os.geteuid() == 0:
            lines.append("user root")  # or it changes to a user who cannot write to the folder
        if self.persistence:
            lines += ["persistence true", f"persistence_location {self.folder}/"]
        # Mosquitto refuses some options when they come twice.
        overruled = {line.split()[0] for line in self.config if line.strip()} - {"listener"}
        lines = [line for line in lines if line.split()[0] not in overruled]
        path = self.folder / "mosquitto.conf"
        path.write_text("\n".join([*lines, *self.config, ""]))
        return ["mosquitto", "-c", str(path)]

    def _amqtt(self) -> list[str]:
        settings = {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{self.port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
        path = self.folder / "amqtt.yaml"
        path.write_text(json.dumps(settings))  # JSON is YAML
        return [sys.executable, "-m", "amqtt.scripts.broker_script", "-c", str(path)]

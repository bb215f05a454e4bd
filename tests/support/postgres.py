"""A private PostgreSQL on a free loopback port."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from daemon.demo.broker import HOST, free_port
from tests.support.processes import wait_for

_UNPRIVILEGED = {"user": 65534, "group": 65534, "extra_groups": []}  # it refuses to run as root


class Postgres:
    def __init__(self, *, durable=False):
        self._psycopg = pytest.importorskip("psycopg")
        found = shutil.which("initdb") or max(
            Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
        )
        if found is None:
            pytest.skip("needs PostgreSQL: apt install postgresql")
        self._programs = Path(found).resolve().parent
        self._durable = durable
        self.port = free_port()

    def __enter__(self):
        # Not under pytest's folder, which only its owner may enter.
        self._folder = Path(tempfile.mkdtemp(prefix="barnd-postgres-"))
        self._options = {"cwd": self._folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            os.chown(self._folder, _UNPRIVILEGED["user"], _UNPRIVILEGED["group"])
            self._options |= _UNPRIVILEGED
        words = ["-D", "data", "-U", "barnd", "-A", "trust", "-E", "UTF8", "--locale=C", "-N"]
        subprocess.run([self._programs / "initdb", *words], check=True, **self._options)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        words = ["-D", "data", "-h", HOST, "-p", str(self.port), "-k", ""]
        words += [] if self._durable else ["-F"]
        self.process = subprocess.Popen(
            [self._programs / "postgres", *words], stderr=subprocess.DEVNULL, **self._options
        )
        wait_for(lambda: self._run("SELECT 1"), "PostgreSQL")

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(60)

    def new_database(self):
        """The URL of an empty database."""
        name = f"fleet_{uuid.uuid4().hex[:8]}"
        assert self._run(f"CREATE DATABASE {name}")
        return self._url(name)

    def _url(self, name):
        return f"postgresql://barnd@{HOST}:{self.port}/{name}"

    def _run(self, sql):
        with (
            suppress(self._psycopg.OperationalError),
            self._psycopg.connect(self._url("postgres"), autocommit=True) as db,
        ):
            return db.execute(sql) is not None
        return False

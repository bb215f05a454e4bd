"""Messages on their way to the broker, numbered without gaps."""

import json
import sqlite3
from collections.abc import Mapping

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Outbox:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, kind: str, data: Mapping[str, object]) -> None:
        self._db.execute("INSERT INTO outbox (kind, data) VALUES (?, ?)", (kind, _encode(data)))

    def newest_seq(self) -> int:
        row = self._db.execute("SELECT seq FROM sqlite_sequence WHERE name = 'outbox'").fetchone()
        return int(row[0]) if row else 0

    def backlog(self) -> int:
        """How many messages the broker has not acknowledged."""
        (sent,) = self._db.execute("SELECT max(through_seq) FROM outbox_sent").fetchone()
        return self.newest_seq() - int(sent or 0)

"""A barn's climate and airflow, as one JSON document an hour."""

import json
import sqlite3
from collections.abc import Mapping
from typing import Any

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Air:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def read(self, barn: str, from_ms: int, to_ms: int) -> dict[int, Any]:
        """The documents by the start of their hour."""
        stored = self._texts(barn, from_ms, to_ms)
        return {start_ms: json.loads(text) for start_ms, text in stored.items()}

    def replace(self, barn: str, from_ms: int, to_ms: int, hours: Mapping[int, Any]) -> list[int]:
        """Make these the barn's documents in the range. Returns the hours that changed."""
        stored = self._texts(barn, from_ms, to_ms)
        texts = {start_ms: _encode(document) for start_ms, document in hours.items()}
        changed = sorted(
            hour for hour in stored.keys() | texts.keys() if stored.get(hour) != texts.get(hour)
        )
        for hour in changed:
            self._db.execute("DELETE FROM air_hours WHERE barn = ? AND start_ms = ?", (barn, hour))
            if hour in texts:
                self._db.execute(
                    "INSERT INTO air_hours VALUES (?, ?, ?)", (barn, hour, texts[hour])
                )
        return changed

    def _texts(self, barn: str, from_ms: int, to_ms: int) -> dict[int, str]:
        return dict(
            self._db.execute(
                "SELECT start_ms, document FROM air_hours"
                " WHERE barn = ? AND start_ms >= ? AND start_ms < ? ORDER BY start_ms",
                (barn, from_ms, to_ms),
            )
        )

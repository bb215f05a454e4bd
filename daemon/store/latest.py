"""The newest stored readings and minutes, found without walking through the whole store."""

from collections.abc import Iterator

from daemon.store.packing import unpack
from daemon.store.store import Store
from daemon.store.times import DAY_MS, HOUR_MS
from drivers.readings import Batch

_LOOK_BACK_MS = 7 * DAY_MS


def last_blocks(store: Store, now_ms: int) -> dict[str, Batch]:
    """The last block of each device that gave a reading in the store's last week."""
    # One reading that is dated years ahead must not hide the others.
    newest_ms = store.raw.newest_ms(before_ms=now_ms + HOUR_MS) or store.raw.newest_ms() or 0
    rows = store.db.execute(
        "SELECT device, data FROM raw_blocks WHERE id IN (SELECT id FROM"
        " (SELECT id, max(last_ms) FROM raw_blocks WHERE last_ms BETWEEN ? AND ? GROUP BY device))",
        (newest_ms - _LOOK_BACK_MS, newest_ms),
    )
    return {device: unpack(data) for device, data in rows}


def extremes_backwards(
    store: Store, signal: int, from_ms: int, to_ms: int
) -> Iterator[tuple[int, float, float, int]]:
    """Time, min, max and n of a signal's good minutes, newest first and read only as needed."""
    return store.db.execute(
        "SELECT time_ms, min, max, n FROM minute_rows"
        " WHERE time_ms >= ? AND time_ms < ? AND +signal = ? AND n > 0 ORDER BY time_ms DESC",
        (from_ms, to_ms, signal),
    )

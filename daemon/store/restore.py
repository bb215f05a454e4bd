"""Puts a backup in the place of a site's store."""

import sqlite3
from contextlib import closing
from pathlib import Path

from daemon.store import migrations
from daemon.store.backup import open_read_only, set_aside, write_copy
from daemon.store.store import Store, share_with_group
from drivers.errors import InputError


def restore(backup: Path, path: Path, now_ms: int) -> Path | None:
    """Nobody may be using the store. Returns the folder that the one before it went to."""
    staged = path.with_name(f"{path.name}.restored")
    with closing(open_read_only(backup)) as db:
        try:
            version = migrations.stored_version(db, backup)
        except sqlite3.DatabaseError as error:
            raise InputError(f"{backup} is no sound backup of a store: {error}") from error
        if not version:
            raise InputError(f"{backup} is empty, not a backup of a store")
        write_copy(db, staged)
    share_with_group(staged)
    in_use = path.exists() or path.with_name(f"{path.name}-wal").exists()
    aside = set_aside(path, "replaced", now_ms) if in_use else None
    staged.rename(path)
    with Store(path) as store, store.transaction():
        store.events.note(now_ms, "restored", "", f"the store was restored from {backup.name}")
    return aside

"""The one thread that owns the daemon's store."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from daemon.store.store import Store

T = TypeVar("T")

# Work that finds the store locked is tried again later, so it need not wait long.
_PATIENCE_S = 5.0


class Writer:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="writer")
        self._store: Store | None = None

    async def run(self, work: Callable[[Store], T]) -> T:
        """May be awaited from any event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._call, work)

    async def write(self, work: Callable[[Store], T]) -> T:
        """Like `run`, in one transaction."""

        def in_transaction(store: Store) -> T:
            with store.transaction():
                return work(store)

        return await self.run(in_transaction)

    async def close(self) -> None:
        if self._store is not None:
            await self.run(Store.close)
        self._thread.shutdown()

    def _call(self, work: Callable[[Store], T]) -> T:
        if self._store is None:
            self._store = Store(self._path, patience_s=_PATIENCE_S)
        return work(self._store)

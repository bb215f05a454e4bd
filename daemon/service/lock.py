"""One daemon per data folder. The kernel lets go of the lock however the process ends."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daemon.store.errors import StoreError

_NAME = "barnd.lock"
_TRIES = 10


@contextmanager
def daemon_lock(data_dir: Path) -> Iterator[None]:
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        (data_dir / _NAME).touch()
        file = (data_dir / _NAME).open("rb")
    except OSError as error:
        raise StoreError(f"cannot use the data folder {data_dir}: {error.strerror}") from error
    with file:
        for _ in range(_TRIES):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.05)  # a command may just be looking
        else:
            raise StoreError(f"another barnd is already running on {data_dir}")
        yield


def daemon_is_running(data_dir: Path) -> bool:
    try:
        with (data_dir / _NAME).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (FileNotFoundError, NotADirectoryError):
        pass
    return False

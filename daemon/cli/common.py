"""Options and steps that many commands share."""

import getpass
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from daemon.cli.terminal import warn
from daemon.config.load import load_site
from daemon.config.site import Site
from daemon.config.suggest import suggestion
from daemon.service.control_client import ControlClient, ControlError
from daemon.service.lock import daemon_is_running
from daemon.store.store import Store
from daemon.store.times import BEGINNING_MS, FOREVER_MS
from drivers.clock import SystemClock
from drivers.errors import InputError
from drivers.files.times import parse_typed_time

F = TypeVar("F", bound=Callable[..., Any])

config_option = click.option(
    "--config",
    type=click.Path(path_type=Path, readable=False),
    envvar="BARND_CONFIG",
    default="/etc/barnd/barnd.toml",
    metavar="FILE",
    help="The site file. Else BARND_CONFIG, else /etc/barnd/barnd.toml.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def site_option(command: F) -> F:
    """Adds --config, and passes the loaded file as `site`."""

    @config_option
    def with_site(config: Path, **arguments: Any) -> Any:
        return command(site=load_site(config), **arguments)

    with_site.__doc__, with_site.__name__ = command.__doc__, command.__name__
    with_site.__click_params__ += getattr(command, "__click_params__", [])  # type: ignore[attr-defined]
    return with_site  # type: ignore[return-value]


def range_options(command: F) -> F:
    """Adds --from and --to, passed as the texts `start` and `end` for `time_range`."""
    command = click.option("--to", "end", metavar="TIME", help="End, excluded.")(command)
    return click.option("--from", "start", metavar="TIME", help="Start, included.")(command)


def time_range(site: Site, start: str | None, end: str | None) -> tuple[int, int]:
    from_ms = BEGINNING_MS if start is None else parse_typed_time(start, site.zone)
    to_ms = FOREVER_MS if end is None else parse_typed_time(end, site.zone)
    if from_ms >= to_ms:
        raise InputError("--to must come after --from")
    return from_ms, to_ms


def choose(kind: str, name: str | None, known: Collection[str]) -> str:
    """The barn, device or sampler that is meant. It need not be named if there is only one."""
    if not known:
        raise InputError(f"the site file has no {kind}")
    if name is None and len(known) > 1:
        raise InputError(f"say which {kind} with --{kind}: {', '.join(known)}")
    if name is not None and name not in known:
        raise InputError(f"there is no {kind} {name!r}{suggestion(name, known)}")
    return next(iter(known)) if name is None else name


def now_ms() -> int:
    return SystemClock().now_ms()


def author() -> str:
    """Who is typing, for the records."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def open_store(site: Site) -> Store:
    """For a command that only reads. A site that has no store yet gets an empty one in memory."""
    return Store(site.store_path if site.store_path.exists() else Path(":memory:"))


@contextmanager
def recording(site: Site) -> Iterator[Store]:
    """For a command that records something, in transactions of its own.

    Afterwards the results are brought up to date: by the daemon in the background if it runs,
    and otherwise here.
    """
    from daemon.cli.catching_up import catch_up
    from daemon.derive.engine import Deriver

    with Store(site.store_path) as store:
        if not daemon_is_running(site.data_dir):
            # First, so that readings that are about to come get the new plumbing.
            for notice in Deriver(store, site, now_ms()).notices:
                warn(notice)
        yield store
        if daemon_is_running(site.data_dir):
            # It also looks by itself every minute.
            with suppress(ControlError), ControlClient(site.data_dir) as daemon:
                daemon.ask("wake")
        else:
            catch_up(store, site, now_ms())

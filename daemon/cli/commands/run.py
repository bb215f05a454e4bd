"""`barnd run`."""

import asyncio
import logging
import signal

import click

from daemon.cli.common import site_option
from daemon.config.site import Site
from daemon.service.daemon import Daemon
from drivers.clock import SystemClock


@click.command()
@site_option
def command(site: Site) -> None:
    """Run the daemon in the foreground, until SIGTERM or Ctrl-C.

    \b
    Example:
      barnd run --config barnd.toml
    """
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    asyncio.run(_serve(site))


async def _serve(site: Site) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with Daemon(site, SystemClock()) as daemon:
        await daemon.run_until(stop)

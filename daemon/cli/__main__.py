"""`python -m daemon.cli` is `barnd`."""

from daemon.cli.main import start

start()

"""`python -m daemon.cli` is `barnd`."""

from daemon.cli.main import main

main(prog_name="barnd")

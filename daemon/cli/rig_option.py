"""The option that `init`, `sim` and `demo` share."""

import click

from daemon.config.rigs import DEFAULT_RIG, RIGS

rig_option = click.option(
    "--rig",
    type=click.Choice(list(RIGS), case_sensitive=False),
    default=DEFAULT_RIG,
    show_default=True,
    help=" ".join(f"{name}: {what}." for name, what in RIGS.items()),
)

"""The option that names the collector's database."""

import click

database_option = click.option(
    "--db",
    "target",
    required=True,
    metavar="FILE_OR_URL",
    help="An SQLite file, or postgresql://USER@HOST/NAME.",
)

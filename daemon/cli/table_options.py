"""The options that settle what a file leaves open, the same for every command that reads one."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, get_args

import click

from daemon.cli.terminal import warn
from drivers.files.options import DateOrder, DecimalMark, ReadOptions, RepeatedHour
from drivers.files.text import check_encoding
from drivers.files.times import parse_zone

_OPTIONS = (
    click.option(
        "--decimal",
        type=click.Choice(get_args(DecimalMark)),
        help="The file's decimal mark, if 1,234 leaves doubt.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(get_args(DateOrder)),
        help="How to read a date such as 01/02/2025.",
    ),
    click.option(
        "--timezone",
        type=parse_zone,
        metavar="ZONE",
        help="Zone of times without an offset, such as UTC or +01:00. Default: the site's.",
    ),
    click.option(
        "--repeated-hour",
        type=click.Choice(get_args(RepeatedHour)),
        help="Which one is meant of the hour that occurs twice in autumn.",
    ),
    click.option(
        "--encoding", type=check_encoding, metavar="NAME", help="The code page, such as cp850."
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the options, and hands them to the command as one argument, `read_options`."""

    @functools.wraps(command)
    def bundled(*args: Any, **kwargs: Any) -> Any:
        chosen = {field.name: kwargs.pop(field.name) for field in fields(ReadOptions)}
        return command(*args, read_options=ReadOptions(**chosen), **kwargs)

    for option in reversed(_OPTIONS):
        bundled = option(bundled)
    return bundled


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        warn(note)

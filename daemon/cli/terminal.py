"""Printing that is safe for a terminal and for a script."""

import json

import click


def printable(text: str) -> str:
    """Shows control characters as escapes, so that nobody's text can steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def echo_json(document: object) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)

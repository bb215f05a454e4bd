"""Runs barnd's commands inside the test process."""

import csv
import io
import json

from click.testing import CliRunner

from daemon.cli.main import main


def barnd(*arguments, config=None, status=0, input=None):
    """Returns click's result, with `.stdout` and `.stderr`. `status=None` accepts any."""
    words = [str(word) for word in arguments]
    if config is not None:
        words += ["--config", str(config)]
    result = CliRunner().invoke(main, words, input=input, catch_exceptions=False, prog_name="barnd")
    assert status in (None, result.exit_code), f"exit status {result.exit_code}: {result.output}"
    return result


def barnd_json(*arguments, **options):
    return json.loads(barnd(*arguments, "--json", **options).stdout)


def export(table, config, *arguments):
    """The rows of an export, as dicts of text."""
    text = barnd("export", table, *arguments, config=config).stdout
    return list(csv.DictReader(io.StringIO(text, newline="")))

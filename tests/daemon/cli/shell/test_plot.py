import subprocess

import pytest
from click.shell_completion import ShellComplete

from daemon.cli.main import main
from tests.daemon.cli.shell.conftest import words
from tests.support.cli import barnd, barnd_json, export


def values(config, *arguments):
    curves = barnd_json("plot", *arguments, config=config)["curves"]
    return {label: [point["value"] for point in curve] for label, curve in curves.items()}


def test_a_signal_a_point_and_a_result(config):
    hours = ("--from", "2025-05-01 01:00", "--to", "2025-05-01 03:00")
    expected = pytest.approx([2.02] * 6 + [2.04] * 6)
    assert values(config, "a.NH3", "inside", *hours) == {
        "a.NH3": expected,
        "inside NH3 ppm": expected,
    }
    first, *_ = export("emissions", config, "--period", "day", "--gas", "NH3")
    assert values(config, "--period", "day", "--column", "kg_place_year") == {
        "main cigr NH3 day kg_place_year": [float(first["kg_place_year"])]
    }


def test_it_fits_the_screen_and_draws_nothing_across_a_gap(config):
    gap = ("--from", "2025-05-01 08:00", "--to", "2025-05-01 20:00")
    barnd("log", "add", "off", "--exclude", *gap, config=config)
    lines = barnd("plot", "inside", "outside", config=config).stdout.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    marked = {x for line in lines[1:-2] for x, char in enumerate(line) if char in "*o"}
    assert marked >= {*range(8, 20), *range(65, 76)} and marked.isdisjoint(range(28, 56))


def test_mistakes_are_named(config):
    assert "did you mean 'a.NH3'" in barnd("plot", "a.nh3", config=config, status=2).stderr
    assert "choose from a.CO2, a.NH3" in barnd("plot", "a", config=config, status=2).stderr
    empty = barnd("plot", "inside", "--gas", "CH4", config=config, status=1)
    assert "no valid inside CH4 ppm from 2025-05-01 01:51" in words(empty)


@pytest.mark.parametrize(
    ("typed", "start", "offered"),
    [
        (["plot"], "a.", ["a.CO2", "a.NH3"]),
        (["probe"], "", ["a", "b"]),
        (["log", "add", "--point"], "o", ["outside"]),
        (["herd", "show", "--barn"], "", ["main"]),
        (["probe", "--config", "missing.toml"], "", []),
    ],
)
def test_tab_completes_the_names_of_the_site(config, monkeypatch, typed, start, offered):
    monkeypatch.setenv("BARND_CONFIG", str(config))
    items = ShellComplete(main, {}, "barnd", "_BARND_COMPLETE").get_completions(typed, start)
    assert [item.value for item in items] == offered


def test_bash_takes_the_completion_script():
    script = barnd("completion", "bash").stdout + "\ncomplete -p barnd"
    assert "_barnd_completion barnd" in subprocess.check_output(["bash", "-c", script], text=True)

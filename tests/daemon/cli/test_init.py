import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.config.rigs import RIGS, template
from daemon.config.rigs.editing import set_key
from tests.support.cli import barnd


@pytest.mark.parametrize("rig", RIGS)
def test_what_init_writes_passes_check(rig, tmp_path):
    config = tmp_path / "new" / "barnd.toml"
    barnd("init", "--rig", rig, config=config)
    barnd("check", config=config)


def test_init_never_replaces_a_file(tmp_path):
    config = tmp_path / "barnd.toml"
    config.write_text("mine")
    assert "there already" in barnd("init", config=config, status=2).stderr
    assert "cannot write" in barnd("init", config=config / "below.toml", status=2).stderr
    assert config.read_text() == "mine"


@given(
    st.sampled_from([("site", "flush"), ("devices.valve", "timeout"), ("mqtt", "host")]),
    st.lists(st.text("a é#=[\\\"'\n\r\x7f\x85") | st.integers(0, 9), min_size=1, max_size=2),
)
def test_setting_a_key_changes_that_key_alone(place, values):
    table, key = place
    text = template("basic")
    expected = inner = tomllib.loads(text)
    for name in table.split("."):
        inner = inner.setdefault(name, {})
    for value in values:
        inner[key] = value
        text = set_key(text, table, key, value)
    assert tomllib.loads(text) == expected
    assert "# how often readings are written" in text

import pytest

from tests.daemon.cli.shell.conftest import words
from tests.support.cli import barnd, barnd_json, export

PERIOD = ("--from", "2025-05-01 06:00", "--to", "2025-05-01 12:00")


def invalid(config):
    rows = [row for row in export("visits", config) if row["valid"] == "0"]
    return {(row["device"], row["reason"]) for row in rows}, len(rows)


def day(config):
    (row, *_) = export("emissions", config, "--period", "day", "--gas", "NH3")
    return row["valid"], row["g_h"], row["revision"]


@pytest.mark.parametrize(
    ("scope", "devices"), [(("--device", "a"), "a"), (("--point", "outside"), "b"), ((), "ab")]
)
def test_an_exclusion_revises_the_results_and_revoking_brings_them_back(config, scope, devices):
    valid, g_h, _ = day(config)
    entry = barnd_json("log", "add", "pump off", "--exclude", *PERIOD, *scope, config=config)
    # Six hours of six visits, for two gases. The 18 hours that are left make no day.
    assert invalid(config) == (
        {(name, "excluded: pump off") for name in devices},
        72 * len(devices),
    )
    assert (valid, day(config)) == ("1", ("0", "", "2"))
    assert barnd_json("log", "revoke", entry["id"], config=config)["revoked"]
    assert (invalid(config), day(config)) == ((set(), 0), ("1", g_h, "3"))
    assert barnd_json("log", "show", config=config) == []
    assert "REVOKED" in barnd("log", "show", "--all", config=config).stdout
    assert "no entry 1 is in force" in barnd("log", "revoke", 1, config=config, status=2).stderr


def test_a_note_changes_no_result_and_stays_text(config):
    before, text = day(config), "=mest gemixt; 'één' \x1b[31m\nput"
    barnd("log", "add", text, *PERIOD, config=config)
    barnd("log", "add", "written", "just", "now", config=config)
    assert day(config) == before
    assert [entry["text"] for entry in barnd_json("log", "show", config=config)] == [
        text,
        "written just now",
    ]
    said = words(barnd("log", "show", "--to", "2025-06-01", config=config))
    assert said.startswith("1 2025-05-01 06:00 to 2025-05-01 12:00, note on the site")
    assert said.endswith("=mest gemixt; 'één' \\x1b[31m\\nput")


def test_mistakes_are_named_and_record_nothing(config):
    for arguments, said in [
        (("x", "--exclude"), "needs a period"),
        (("x", "--exclude", "--to", "2025-05-01"), "--to must come after --from"),
        (("x", "--from", "1925-05-01"), "year"),
        (("x", "--device", "aa"), "did you mean 'a'"),
        (("x", "--point", "insde"), "did you mean 'inside'"),
        (("x", "--device", "a", "--point", "outside"), "a does not sample outside"),
        ((" ",), "empty"),
        (("x" * 2001,), "2,000 characters"),
        (("caf\udce9",), "not UTF-8"),
    ]:
        error = barnd("log", "add", *arguments, config=config, status=2).stderr
        assert said in error
    assert barnd_json("log", "show", "--all", config=config) == []

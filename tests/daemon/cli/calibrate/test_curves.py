import json
import subprocess
import sys

import pytest

from tests.daemon.cli.calibrate.conftest import readings
from tests.support.cli import barnd, barnd_json, export
from tests.support.sites import add_readings

DOUBLING = "reference,measured\n0.5,0\n4.5,2\n10.5,5\n20.5,10\n"
SCATTERED = "reference,measured\n2,1\n3,4\n9,7\n10,12\n"
FIT = "fit FILE --device nh3 --gas NH3 --apply --from"
CERTIFICATE = "certificate --device nh3 --gas NH3 --slope"
DRIFTING = "time,reference,measured\n" + "".join(
    f"2026-03-0{day},{ppm * (1 + 0.1 * (day - 2))},{ppm}\n" for day in (2, 4) for ppm in (0, 5, 10)
)


def listed(barn):
    return json.loads(barn.calibrate("list --json").stdout)


def test_a_table_is_fitted_without_a_site_file(tmp_path):
    path = tmp_path / "lab.csv"
    path.write_text("Referentie (ppm);Gemeten\n0;0\n1;1\n2,1;2\n2,9;3\n")
    fit = barnd_json("calibrate", "fit", path)
    # By hand: Sxy = 4.9, Sxx = 5, Syy = 4.82.
    assert [fit["slope"], fit["intercept"], fit["r2"]] == pytest.approx([0.98, 0.03, 4.802 / 4.82])
    assert (fit["verdict"], fit["applied"]) == ("review", False)
    text = barnd("calibrate", "fit", path).stdout
    assert "0.98 × measured + 0.03" in text
    assert text.count("o", text.index("┌"), text.index("└")) == 4
    assert max(map(len, text.splitlines())) < 80


def test_drift_is_tested_without_a_site_file(tmp_path):
    path = tmp_path / "checks.csv"
    path.write_text(DRIFTING)
    test = barnd_json("calibrate", "drift", path)
    assert [test["c"], test["d"]] == pytest.approx([0.1, 0], abs=1e-12)
    assert [test["drift"], test["effect_ppm"]] == [True, pytest.approx(1)]
    assert "Drift of the slope" in barnd("calibrate", "drift", path).stdout


@pytest.mark.parametrize(
    ("words", "table", "cause"),
    [
        ("fit FILE", "reference,measured\n0,0\n5,5\n", "too few points"),
        ("fit FILE", "reference,measured\n5,4.9\n5,5\n5,5.1\n", "only one concentration"),
        ("fit FILE", DOUBLING + "-1,0\n", "line 6: -1 is not a concentration"),
        ("fit FILE", "gas,reference,measured\nNH3,1,1\nCO2,400,410\n", "choose with --gas"),
        ("fit FILE --device nh3 --gas NH3 --apply", DOUBLING, "--from"),
        ("fit FILE --device nh4 --gas NH3 --apply", DOUBLING, "no device 'nh4'"),
        ("fit FILE", "reference,measured,eenheid\n1,1,ppm\n2,2,mg/m³\n", "line 3: the unit is"),
        ("fit FILE", "serial,reference,measured\nA,1,1\nB,2,2\n", "one sensor a file"),
        ("fit FILE --gas H2S", DOUBLING, "not a gas"),
        ("drift --device nh3 --gas NH3", None, "two or more NH3 checks"),
        (f"{CERTIFICATE} nan --from 2026-03-01", None, "--slope"),
        ("revoke 7", None, "no record 7"),
        ("swap --device nh3 --serial A", None, "already held"),
    ],
)
def test_refusals_name_the_cause_and_record_nothing(barn, words, table, cause):
    assert cause in barn.calibrate(words, table, status=2).stderr
    assert listed(barn)["records"] == []


def test_a_table_of_several_gases_gives_the_one_that_is_asked_for(barn):
    table = "gas,reference,measured\n" + "".join(
        f"ammoniak,{2 * x},{x}\nCO₂,{300 * x},{100 * x}\n" for x in (1, 2, 3)
    )
    assert json.loads(barn.calibrate("fit FILE --gas nh3 --json", table).stdout)["slope"] == 2


def test_a_curve_changes_only_the_time_from_its_date(barn):
    before = barn.days()
    barn.calibrate(f"{FIT} 2026-03-03 --author Els --note bench", DOUBLING)
    assert barn.ppm("02T23:50", "03T00:00") == [2, 6.5]
    assert [barn.visit(t)["flags"] for t in ("02T23:50", "03T00:00")] == ["uncalibrated", ""]
    after = barn.days()
    assert after[2] == before[2]
    assert float(after[4]["g_h"]) == pytest.approx(float(before[4]["g_h"]) * 8.5 / 4)
    (record,) = listed(barn)["records"]
    assert [record[key] for key in ("serial", "author", "note")] == ["A", "Els", "bench"]
    assert (len(record["points"]), record["statistics"]["r2"]) == (4, 1)
    assert "by Els: bench" in barn.calibrate("list 1").stdout


def test_a_failing_fit_needs_force(barn):
    barn.calibrate("fit FILE", SCATTERED, status=1)
    assert "--force" in barn.calibrate(f"{FIT} 2026-03-01", SCATTERED, status=1).stderr
    assert listed(barn)["records"] == []
    barn.calibrate(f"{FIT} 2026-03-01 --force", SCATTERED)
    assert listed(barn)["records"][0]["verdict"] == "fail"


def test_revoking_restores_every_figure_and_raw_readings_never_change(barn):
    def figures():
        emissions = [row | {"revision": ""} for row in export("emissions", barn.config)]
        return export("visits", barn.config), emissions

    def raw():
        return barnd("export", "raw", config=barn.config).stdout_bytes

    before, raw_before = figures(), raw()
    barn.calibrate(f"{FIT} 2026-03-02T10:07", DOUBLING)
    assert figures() != before
    assert raw() == raw_before
    barn.calibrate("revoke 1 --note expired")
    assert (figures(), raw()) == (before, raw_before)
    assert listed(barn)["records"][0]["revoked"]["note"] == "expired"
    assert "already" in barn.calibrate("revoke 1", status=2).stderr


def test_each_reading_gets_the_curve_of_its_own_sensor(barn):
    barn.calibrate(f"{CERTIFICATE} 1.5 --from 2026-01-01")
    spare = barn.calibrate(f"{CERTIFICATE} 0.75 --from 2026-02-01 --serial B")
    assert "no device holds sensor B" in spare.stderr
    barn.calibrate("swap --device nh3 --serial B --from 2026-03-04T12:03")
    # The ten minutes from 12:00 hold one reading of each sensor.
    assert barn.ppm("04T11:50", "04T12:00", "04T12:10") == [6, 4.5, 3]
    doubtful = barn.calibrate(f"{CERTIFICATE} 1 --from 2026-03-01", status=2)
    assert "--serial" in doubtful.stderr


@pytest.mark.parametrize("swap_recorded", [False, True])
def test_an_edited_serial_leaves_the_past_with_the_old_sensor(barn, swap_recorded):
    barn.calibrate(f"{CERTIFICATE} 1.5 --from 2026-01-01")
    barn.calibrate(f"{CERTIFICATE} 0.75 --from 2026-01-01 --serial B")
    if swap_recorded:
        barn.calibrate("swap --device nh3 --serial B --from 2026-03-07")
    barn.config.write_text(barn.config.read_text().replace('"A"', '"B"'))
    add_readings(barn.config, readings(7, 8))
    assert barn.ppm("06T23:50", "07T00:00") == [9, 5.25]
    assert len(listed(barn)["warnings"]) == (0 if swap_recorded else 1)


def test_the_real_time_of_a_swap_replaces_the_guess(barn):
    barn.calibrate(f"{CERTIFICATE} 1.5 --from 2026-01-01")
    barn.config.write_text(barn.config.read_text().replace('"A"', '"B"'))
    barn.calibrate("swap --device nh3 --serial B --from 2026-03-05")
    assert barn.ppm("04T12:00", "05T12:00") == [6, 5]
    assert listed(barn)["warnings"] == []


def test_a_drift_correction_follows_time_and_is_provisional_after_the_last_check(barn):
    barn.calibrate("drift FILE --device nh3 --gas NH3 --apply", DRIFTING)
    middle_of_window = 1 + 5 / 1440
    assert barn.ppm("01T12:00", "03T00:00", "06T00:00") == [1, 3 + 0.3 * middle_of_window, 7.2]
    assert [barn.visit(t)["flags"] for t in ("03T00:00", "06T00:00")] == ["", "provisional"]


def test_a_field_curve_is_named_when_the_lab_curve_under_it_changes(barn):
    barn.calibrate(f"{CERTIFICATE} 1.5 --from 2026-03-01")
    assert not barn.calibrate(f"{CERTIFICATE} 1.2 --from 2026-03-02 --kind field").stderr
    assert "under field curve 2" in barn.calibrate(f"{CERTIFICATE} 1.4 --from 2026-03-04").stderr
    assert barn.ppm("03T00:00", "05T00:00") == [5.4, 8.4]
    assert not barn.calibrate("revoke 3").stderr


def test_the_list_says_what_is_due(barn):
    barn.calibrate(f"{CERTIFICATE} 1.5 --from 2020-03-01")
    due = {row["device"]: row for row in listed(barn)["due"]}
    assert [due["nh3"][key][:10] for key in ("check", "lab")] == ["2020-04-12", "2021-03-01"]
    assert (due["co2"]["lab"], due["co2"]["uncalibrated"]) == (None, True)
    assert "DUE since 2020-04-12" in barn.calibrate("list").stdout


def test_what_the_daemon_imports_needs_no_numpy():
    code = "import sys, daemon.derive.engine; sys.exit(bool({'numpy', 'scipy'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)

from pathlib import Path

import pytest
from pydantic import ValidationError

from drivers.errors import InputError
from drivers.files.formats import GrowingLog
from tests.drivers.files.logs import read_log, request
from tests.support.sites import ms

NIGHT = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
NIGHT_MS = list(range(ms("2025-10-25T23:30Z"), ms("2025-10-26T02:01Z"), 1_800_000))


def night(clocks):
    return ["time,CO2\n", *(f"2025-10-26 {clock},800\n" for clock in clocks)]


def test_the_real_climate_computer(samples):
    path = samples / "climate-computer-2022-05-11.txt"
    use = {"humidity": "Fugt_stald5", "flap": "Spjæld_trinløs_stald 1", "outdoor": "temp ude"}
    batch, findings = read_log(path, use=use)
    rows = [line.split("\t") for line in path.read_text("cp1252").splitlines()[6:]]
    for quantity, place in [("flap", 9), ("humidity", 21), ("outdoor", 36)]:
        assert batch[quantity].values == [float(row[place].replace(",", ".")) for row in rows]
    assert batch["humidity"].values[0] == 78
    assert batch["outdoor"].times_ms[0] == ms("2022-05-11T00:02:42+02:00")
    assert "day first" in findings.notes[0]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("Tijd;Ammoniak [ppb]\n1-3-2025 12:00;2170\n", {}),
        ("date,time,NH3_ppb\n2025-03-01,12:00,2170\n", {}),
        ("time,NH3\n,ppb\n2025-03-01 12:00,2170\n", {}),
        (",NH3\n2025-03-01 12:00,2.17\n", {}),
        ("time (UTC)\tNH3\n2025-03-01 11:00\t2.17\n", {}),
        (
            "time,a\n2025-03-01 11:00,2170\n",
            {"use": {"NH3": "a"}, "units": {"NH3": "ppb"}, "timezone": "UTC"},
        ),
        (
            "n,at,NH3 (mg/m3)\n1,2025-03-01 12:00,1.085\n",
            {"time_column": "at", "scale": {"NH3": 2}},
        ),
        ("time;NH3\n03/01/2025 12:00;2,170\n", {"decimal": "comma", "date_order": "mdy"}),
    ],
)
def test_many_tables_give_one_reading(read_text, text, settings):
    series = read_text(text, **settings)[0]["NH3"]
    assert (series.times_ms, series.values) == ([ms("2025-03-01T11:00Z")], [2.17])


def test_an_empty_cell_is_no_reading_and_an_unknown_column_is_named(read_text):
    batch, findings = read_text("time,CO2,CH4,C02\n2025-03-01 12:00,,n/a,1\n")
    assert {quantity: series.flags for quantity, series in batch.items()} == {"CH4": ["no_value"]}
    assert findings.notes[0].endswith("'C02'")


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("time,NH3 (mg/m3)\n2025-03-01,1\n", {}, "scale.NH3"),
        ("time,NH3\n2025-03-01,1\n", {"driver": "picarro"}, r"NH3 \(ppb\)"),
        ("time,NH3,ammonia\n2025-03-01,1,2\n", {}, "both stand for NH3"),
        ("time,T,T\n2025-03-01,1,2\n", {"use": {"temperature": "T"}}, "more than one column"),
        ("time,T\n2025-03-01,1\n", {}, "use = .*The file has 'T'"),
        ("n,at,NH3\n1,2025-03-01,1\n", {}, "time_column"),
        ("datum,uur,NH3\n1-3-2025,1,1\n1-3-2025,2,2\n", {}, "line 3: .*no time of day"),
        ("time;CO2\n2025-03-01;1.234\n", {}, "line 2: .*--decimal"),
        ("time,CO2\n" + "x,1\n" * 2000, {}, "gave up after 1,000 bad rows"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_would_be_misread_is_refused(read_text, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text, **settings)


def test_a_unit_that_cannot_be_converted_is_refused_in_the_site_file():
    with pytest.raises(ValidationError, match="cannot convert NH3"):
        request(units={"NH3": "ppd"})


def test_the_order_of_the_rows_settles_the_repeated_hour(read_text):
    assert read_text("".join(night(NIGHT)))[0]["CO2"].times_ms == NIGHT_MS
    hourly = night(["01:00", "02:00", "02:00", "03:00"])
    assert read_text("".join(hourly))[0]["CO2"].times_ms[1:] == NIGHT_MS[1::2]


@pytest.mark.parametrize(
    "clocks",
    [NIGHT[:3] + NIGHT[5:], NIGHT[::-1], ["01:30", "02:00", "02:30", "02:30", "03:00"]],
    ids=["no summer time", "newest first", "a doubled row"],
)
def test_any_other_order_leaves_the_repeated_hour_open(read_text, clocks):
    with pytest.raises(InputError, match=r"occurs twice.*--timezone \+01:00"):
        read_text("".join(night(clocks)))


@pytest.mark.parametrize("step", [1, 4])
def test_a_growing_log_passes_through_the_repeated_hour(step):
    lines = night(NIGHT)
    log = GrowingLog(Path("log.csv"), lines[:2], request())
    times = [0]
    for start in range(log.header_lines, len(lines), step):
        times += log.parse(lines[start : start + step], start + 1, times[-1])["CO2"].times_ms
    assert times[1:] == NIGHT_MS

import csv

import pytest

from drivers.errors import InputError
from tests.drivers.files.logs import read_log
from tests.support.sites import ms

TOA5 = """\
"TOA5","Barn","CR1000X","1","Std.06","CPU:barn.cr1x","1","Minutes"
"TIMESTAMP","RECORD","AirTC","BP","NH3_Avg","Mode"
"TS","RN","Deg F","kPa","ppb",""
"","","Smp","Smp","Avg","Smp"
"2025-03-01 12:00:00",1,50,101.5,2170,"auto"
"2025-03-01 12:01:00",2,"NAN",7999,-7999,"auto"
"""
KNMI = "# STN,YYYYMMDD,   HH,   DD,    T,   RH\n\n  260,20250701,   24,  990,  -49,   -1\n"
GASMET = (
    "Messstelle\tDatum\tZeit\tAmmoniak NH3\tEinheit\tKompensation\tRest\tStatus\n"
    "2\t01.03.2025\t12:00:21\t2,170\tppm\twet\t0,0022\tOK\n"
    "3\t01.03.2025\t12:00:42\t950\tppb\twet\t0,0022\tALARM\n"
)


@pytest.mark.parametrize(
    "text", [TOA5, TOA5.replace("\n", "\n\n"), TOA5.partition("\n")[2], TOA5 + TOA5]
)
def test_toa5_units_are_converted_and_its_codes_flagged(read_text, text):
    batch, findings = read_text(text, use={"temperature": "AirTC", "pressure": "BP"})
    assert batch["temperature"].times_ms[0] == ms("2025-03-01T12:00+01:00")
    assert (batch["temperature"].values[0], batch["pressure"].values[0]) == (10, 1015)
    assert (batch["temperature"].flags[1], batch["pressure"].flags[1]) == ("no_value", "over_range")
    assert findings.bad_rows == 0


def test_toa5_without_use_keeps_the_loggers_names_and_finds_the_gases(read_text):
    batch, _ = read_text(TOA5)
    first = {quantity: series.values[0] for quantity, series in batch.items()}
    assert first == {"AirTC": 50, "BP": 101.5, "NH3": 2.17}


def test_every_value_of_the_real_toa5(samples):
    batch, _ = read_log(samples / "cr1000-toa5.dat", timezone="-05:00")
    _, names, _, _, *rows = csv.reader((samples / "cr1000-toa5.dat").read_text().splitlines())
    assert batch.keys() == set(names[2:])
    assert batch["RH_Avg"].times_ms == [ms(row[0] + "-05:00") for row in rows]
    for place, name in enumerate(names[2:], 2):
        sound = [float(row[place]) for row in rows if row[place] not in ("NAN", "7999", "-7999")]
        assert batch[name].good().values == sound


def test_knmi_hour_24_is_the_next_midnight_in_utc(read_text):
    batch, _ = read_text(KNMI, use={"outdoor": "T", "rain_mm": "RH", "wind_direction": "DD"})
    assert batch["outdoor"].times_ms == [ms("2025-07-02T00:00Z")]
    assert (batch["outdoor"].values, batch["rain_mm"].values) == ([-4.9], [0])
    assert batch["wind_direction"].flags == ["no_value"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (KNMI + "  310,20250701,   24,  200,   10,    0\n", "line 4: a second station"),
        (KNMI.replace("   HH", "DDVEC"), "hourly data"),
        (GASMET.replace("ppb", "mg/m3"), "line 3: .*cannot convert NH3 from 'mg/m3'"),
    ],
)
def test_what_would_be_misread_is_refused(read_text, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


def test_every_value_of_the_real_knmi_year(samples):
    path = samples / "knmi-uurgeg-260-2000.txt"
    batch, _ = read_log(path)
    rows = [line.split(",") for line in path.read_text().splitlines() if line.startswith("  260")]
    hours = range(ms("2000-01-01T01:00Z"), ms("2001-01-01T01:00Z"), 3_600_000)
    assert batch["temperature"].times_ms == list(hours)
    for quantity, place, divisor in [
        ("temperature", 7, 10),
        ("pressure", 14, 10),
        ("humidity", 17, 1),
    ]:
        assert batch[quantity].values == [int(row[place]) / divisor for row in rows]


def test_gasmet_in_german_with_a_unit_in_each_row(read_text):
    batch, _ = read_text(GASMET)
    assert (batch["NH3"].values, batch["NH3"].flags) == ([2.17, 0.95], ["", "warning"])
    assert batch["port"].values == [2, 3]
    assert batch["port"].times_ms[0] == ms("2025-03-01T12:00:21+01:00")


def test_the_real_gasmet(samples):
    batch, findings = read_log(samples / "GT5000.TXT")
    first = {quantity: series.values[0] for quantity, series in batch.items()}
    assert first == {"H2O": 1.04, "CO2": 415.99, "N2O": 0.4867, "NH3": 0, "CH4": 1.944, "port": 0}
    assert findings.rows == 15

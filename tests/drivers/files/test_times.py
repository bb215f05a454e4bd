from contextlib import suppress
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.files.dates import DateReader
from drivers.files.options import AmbiguityError
from drivers.files.times import parse_typed_time, parse_zone
from tests.support.sites import ms

BRUSSELS = ZoneInfo("Europe/Brussels")


def read(text, *others, order=None):
    return DateReader(order, lambda: [text, *others]).read(text)


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-01", "2025/3/1", "20250301", "1-3-2025", "01.03.2025", "1 maart 2025"),
        *("01-Mar-25", "1 mrt. 2025", "March 1, 2025", "2025-02-28 24:00", "1-3-2025 12:00 AM"),
    ],
)
def test_the_first_of_march(text):
    assert read(text).isoformat() == "2025-03-01T00:00:00"


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-01T14:30:00.250+01:00", "2025-03-01 13:30:00,25Z", "1740835800.25"),
        *("1-3-2025 1:30:00.25 pm UTC", "2025-03-01 08:30:00.25 -0500", "1740835800250"),
    ],
)
def test_a_time_that_states_its_zone(text):
    assert read(text) == datetime.fromisoformat("2025-03-01T13:30:00.250Z")


def test_slashes_need_another_date_or_the_option():
    with pytest.raises(AmbiguityError, match="--date-order"):
        read("01/03/2025")
    assert read("01/03/2025", "14/03/2025").month == 3
    assert read("01/03/2025", "01/14/2025").month == 1
    assert read("01/03/2025", order="mdy").month == 1


@pytest.mark.parametrize(
    "dates",
    [("01-03-2025", "01-14-2025"), ("01/03/2025", "14/03/2025", "03/14/2025"), ("25-03-01",)],
)
def test_a_slip_in_one_date_does_not_turn_the_others_round(dates):
    with pytest.raises(AmbiguityError):
        read(*dates)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2025-02-30", "day is out of range"),
        ("45717", "day count"),
        ("1970-01-01 00:03", "years 1971"),
        ("2025-03-01 12:00 CET", "offset"),
        ("2025-03-01 25:00", "hour"),
        ("12:00", "not a date"),
    ],
)
def test_a_bad_time_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_typed_time_is_in_the_zone_of_the_site():
    assert parse_typed_time("2025-07-01", BRUSSELS) == ms("2025-06-30T22:00Z")
    assert parse_typed_time("2025-10-26T02:30+01:00", BRUSSELS) == ms("2025-10-26T01:30Z")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2025-10-26 02:30", r"occurs twice.*02:30:00\+02:00 or .*02:30:00\+01:00"),
        ("2025-03-30 02:30", "does not exist"),
        ("01/03/2025", "year first"),
    ],
)
def test_a_typed_time_is_never_guessed(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_typed_time(text, BRUSSELS)


@pytest.mark.parametrize("name", ["Brussels", "../x", "", "+25:00", "Europe"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises(InputError, match="not a time zone"):
        parse_zone(name)


@given(st.text("0123456789-/.:, T+Zapm", max_size=30) | st.text(max_size=12))
def test_any_text_gives_a_time_of_this_era_or_a_message(text):
    with suppress(InputError):
        assert ms("1970-12-30T00:00Z") < parse_typed_time(text, BRUSSELS) < ms("2100-01-02T00:00Z")

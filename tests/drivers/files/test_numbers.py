import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.files.numbers import NumberReader
from drivers.files.options import AmbiguityError


def read(text, *others, decimal=None, delimiter=";"):
    return NumberReader(decimal, delimiter, lambda: [text, *others]).read(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12,5", 12.5),
        (" 12.5 ", 12.5),
        ("78,", 78),
        (",5", 0.5),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234.567", 1234567),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("\u22123,5", -3.5),
        ("2,0446E+002", 204.46),
    ],
)
def test_a_number_that_speaks_for_itself(text, value):
    assert read(text) == value


@pytest.mark.parametrize("text", ["", "1_0", "12 kg", "1,2,3", "1.23.4", "inf", "1e999", "12 34"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError):
        read(text)


@pytest.mark.parametrize(
    ("text", "others", "delimiter"),
    [
        ("1,234", [], ";"),
        ("1,234", [], ","),
        ("1.234", [], ";"),
        ("1.234", ["30,5"], ";"),
        ("1,234", ["30.5"], ","),
        ("1,234", ["30.5", "2,5"], "\t"),
    ],
)
def test_three_digits_after_a_mark_need_evidence(text, others, delimiter):
    with pytest.raises(AmbiguityError, match="--decimal"):
        read(text, *others, delimiter=delimiter)


def test_the_file_or_the_option_settles_three_digits():
    assert read("1,234", "30,5") == 1.234
    assert read("1.234", delimiter=",") == 1.234
    assert read("1.234", "2.420,5") == 1234
    assert read("1,234", decimal="point") == 1234
    assert read("1,234", decimal="comma") == 1.234


def test_the_other_mark_than_the_one_asked_for_is_refused():
    with pytest.raises(InputError, match="decimal mark"):
        read("3.4", decimal="comma")


def test_a_whole_column_is_read_by_the_same_rules():
    reader = NumberReader(None, ",", lambda: ["1.200", "2.420,5"])
    assert reader.read_all(["1.200", "900"]) == [1200, 900]


@given(st.integers(-(10**9), 10**9), st.integers(0, 4), st.booleans(), st.booleans())
def test_a_number_is_read_right_or_refused(digits, decimals, grouped, comma):
    text = f"{digits / 10**decimals:{',' * grouped}.{decimals}f}"
    if comma:
        text = text.translate(str.maketrans(".,", ",."))
    assert read(text, decimal="comma" if comma else "point") == digits / 10**decimals
    try:
        assert read(text) == digits / 10**decimals
    except AmbiguityError:
        assert text[-4] in ".,"

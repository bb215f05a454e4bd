import pytest
from pydantic import ValidationError

from tests.daemon.emissions.barns import barn
from tests.daemon.emissions.test_hourly import DIRECT, RIDGE, side


def test_a_barn_without_a_method_table_gets_cigr():
    assert barn().methods() == ("cigr",)
    assert barn(ch4_ratio={}, co2_balance={}).methods() == ("cigr", "ch4_ratio")


def test_a_barn_names_all_that_it_reads():
    assert DIRECT.points() == {"centre", "west", "east", "top"} | {
        f"{wall}_{where}" for wall in ("sw", "ne") for where in ("in", "out")
    }
    assert DIRECT.signals() == {
        f"{name}.wind_{way}" for name in ("sw", "ne", "r") for way in ("north", "east")
    }


def opening(table):
    return {"direct": {"openings": {"one": table}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"temperature": 285}, "not from -50 to 55 °C"),
        ({"temperature": "climate"}, "device.quantity"),
        ({"temperature": True}, "a number in °C"),
        ({"pressure": 101325}, "hPa"),
        ({"inside": []}, "cigr needs `inside`"),
        ({"inside": ["a", "a"]}, "listed twice"),
        ({"background": []}, "cigr needs `background`"),
        ({"background": ["centre"]}, "in `inside` and in `background`"),
        ({"places": None, "ch4_ratio": {}}, "needs `places`"),
        ({"outdoor_temperature": None, "co2_balance": {"models": ["wlr2025"]}}, "outdoor_temp"),
        (opening(side("a") | {"outside": None}), "side opening needs outside"),
        (opening(side("a") | {"profiles": [{"a": 30}]}), "less than or equal to 1"),
        (opening(side("a") | {"profiles": [{"a": 0.5, "b": 0.5}]}), "same height"),
        (opening(RIDGE | {"curtain": "io.curtain"}), "takes no curtain"),
        (
            {
                "fans": {
                    "flows": [{"signal": "a.b"}],
                    "recovery": [{"since": "2025-01-01", "factor": 105}],
                }
            },
            "factor",
        ),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValidationError, match=message):
        barn(**keys)

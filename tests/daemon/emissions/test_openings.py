from math import cos, radians, sin

import numpy as np
import pytest
from pytest import approx

from daemon.emissions.minutes import Minutes
from daemon.emissions.openings import Airflow, balance_slope, blocks_left
from daemon.emissions.settings import Direct

PROFILE = {"a30": 0.30, "a55": 0.55, "a75": 0.75, "a90": 0.90}
SPEEDS = {"a30": 0.8, "a55": 1.2, "a75": 1.4, "a90": 1.1, "roof": -2.0}
SIDE = {
    "kind": "side",
    "length_m": 10,
    "height_m": 3,
    "inward_deg": 45,
    "inside": "in",
    "outside": "out",
    "curtain": "io.curtain",
    "profiles": [PROFILE],
}
RIDGE = {"kind": "ridge", "area_m2": 5, "inward_deg": 45, "inside": "up", "anemometers": ["roof"]}


def signal(value):
    means = {m: v for m in range(60) if (v := value(m) if callable(value) else value) is not None}
    return Minutes(means, dict(means), interval_s=1)


def hour(speeds=lambda minute: {}, curtain=0, door=0, side=SIDE, **keys):
    """Each anemometer also sees 3 m/s along the wall, which must not count."""
    minutes = {"io.curtain": signal(curtain), "io.door": signal(door)}
    for name, usual in SPEEDS.items():
        for part, inward, along in (
            ("wind_north", cos(radians(45)), cos(radians(135))),
            ("wind_east", sin(radians(45)), sin(radians(135))),
        ):
            across = [speeds(minute).get(name, usual) for minute in range(60)]
            values = [None if v is None else v * inward + 3 * along for v in across]
            minutes[f"{name}.{part}"] = signal(values.__getitem__)
    direct = Direct(doors=["io.door"], openings={"side": side, "ridge": RIDGE}, **keys)
    return Airflow(direct, dict.fromkeys(SPEEDS, 0.24)).hour(minutes)


@pytest.mark.parametrize(
    ("curtain", "edges", "m2_s"),
    [
        (0, "nearest", 3.1425),
        (-0.02, "nearest", 3.1425),
        (1.2, "nearest", 2.2125),
        (0, "zero", 3.1425 - 0.36 - 0.165),
        (2.98, "nearest", 0),
        (3.02, "nearest", 0),
    ],
)
def test_speed_is_integrated_over_the_open_gap(curtain, edges, m2_s):
    flows = hour(curtain=curtain, edges=edges)["m3h"]
    assert flows == approx({"side": m2_s * 10 * 3600, "ridge": -10 * 3600})


def test_profiles_share_the_length():
    side = SIDE | {"profiles": [PROFILE, {"a55": 0.5}]}
    assert hour(side=side)["m3h"]["side"] == approx((3.1425 + 3.6) * 5 * 3600)


@pytest.mark.parametrize(
    ("disturbed", "verdict"),
    [
        ({"door": lambda m: m == 29}, "door"),
        ({"door": lambda m: None if m == 20 else 0}, "missing"),
        ({"curtain": lambda m: None if m == 25 else 0}, "missing"),
        ({"speeds": lambda m: {"roof": None} if m == 29 else {}}, "missing"),
        ({"speeds": lambda m: {"roof": -9999} if m == 29 else {}}, "missing"),
        ({"curtain": lambda m: 2.8 if m // 10 == 2 else 0}, "gap"),
        ({"curtain": lambda m: 120 if m // 10 == 2 else 0}, "curtain"),
        ({"speeds": lambda m: {"a30": -0.25} if m // 10 == 2 else {}}, "mixed"),
    ],
)
def test_exactly_the_disturbed_block_is_dropped(disturbed, verdict):
    found = hour(**disturbed)
    assert found["blocks"] == ["", "", verdict, "", "", ""]
    assert found["m3h"]["side"] == approx(3.1425 * 36_000)


def test_a_speed_under_the_limit_has_no_sign_but_still_carries_air():
    found = hour(lambda _: {"a30": -0.2})
    assert found["m3h"]["side"] == approx((3.1425 - 1.0 * (0.9 + 0.375)) * 36_000)
    assert "m3h" not in hour(lambda _: {"a30": -0.2}, side=SIDE | {"min_speed_m_s": 0.1})


def test_an_anemometer_behind_the_curtain_has_no_say():
    assert hour(lambda _: {"a30": -1}, curtain=1.2)["blocks"] == [""] * 6


def test_an_hour_in_which_an_opening_turns_is_dropped():
    found = hour(lambda m: {"roof": 1} if m >= 50 else {}, door=lambda m: m == 0)
    assert found == {"blocks": ["door"] + ["turned"] * 5}
    left = blocks_left(found["blocks"])
    assert (left["start"], left["door"], left["mixed"], left["turned"]) == (6, 5, 5, 0)


def test_an_hour_may_be_asked_to_keep_more_blocks():
    assert hour(door=lambda m: m >= 20, min_blocks=3) == {"blocks": ["few"] * 2 + ["door"] * 4}


@pytest.mark.parametrize("interval_s", [300, None])
def test_a_slow_device_fails_only_where_it_misses_a_reading(interval_s):
    minutes = Minutes({m: 1.0 for m in range(0, 60, 5) if m != 25}, interval_s=interval_s)
    assert minutes.block_means(6) == [1, 1, None, 1, 1, 1]


def test_two_readings_of_a_log_are_not_a_slow_device():
    assert Minutes({0: 1.0, 30: 1.0}).block_means(6) == [None] * 6
    assert not Minutes({0: 1.0, 1: 1.0}).covers_half()
    assert Minutes({0: 1.0}).covers_half()


def test_the_balance_slope_is_the_first_principal_axis():
    random = np.random.default_rng(1)
    true = random.uniform(1e4, 5e5, 200)
    pairs = np.column_stack([true, 0.8 * true]) + random.normal(0, 4e4, (200, 2))
    axis = np.linalg.svd(pairs, full_matrices=False)[2][0]
    assert balance_slope(map(tuple, pairs)) == approx(axis[1] / axis[0])
    assert balance_slope([]) is None

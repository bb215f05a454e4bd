import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hw_sim.airflow import HEIGHT_M, LENGTH_M
from hw_sim.barn import STEP_MS, VOLUME_M3, Barn
from hw_sim.faults import Fault, Kind
from hw_sim.history import readings
from hw_sim.rigs import Rig
from hw_sim.units import DAY, HOUR, MINUTE, SECOND
from tests.support.simulated import START_MS

some_times = st.integers(START_MS, START_MS + 365 * DAY)
quick = settings(max_examples=10)


@pytest.mark.parametrize(("gas", "grams_per_mole"), [("NH3", 17.031), ("CH4", 16.043)])
def test_what_is_given_off_leaves_with_the_air_or_is_still_inside(gas, grams_per_mole):
    barn = Barn()

    def surplus_g_m3(time_ms):
        step = barn.step(time_ms)
        moles_m3 = step.outdoors.pressure_hpa * 100 / (8.31446 * (step.temperature_c + 273.15))
        surplus_ppm = barn.ppm("ridge", time_ms)[gas] - barn.ppm("outdoor", time_ms)[gas]
        return surplus_ppm * 1e-6 * moles_m3 * grams_per_mole

    middles = range(START_MS + 15 * SECOND, START_MS + DAY, 30 * SECOND)
    left_g = sum(barn.step(t).airflow.total_m3s() * 30 * surplus_g_m3(t) for t in middles)
    gained_g = VOLUME_M3 * (surplus_g_m3(START_MS + DAY) - surplus_g_m3(START_MS))
    given_off_g = 24 * barn.true_g_h(gas, START_MS, START_MS + DAY)
    assert left_g + gained_g == pytest.approx(given_off_g, rel=1e-3)


@quick
@given(st.integers(0, 99), some_times)
def test_the_speeds_in_the_openings_add_up_to_the_flows_and_those_to_nothing(seed, time_ms):
    flow = Barn(seed).step(time_ms).airflow
    heights = [(i + 0.5) * HEIGHT_M / 300 for i in range(300)]
    net_m3s = 0
    for side in flow.sides.values():
        for half in (0, 1):
            through = sum(side.speed_ms(half, z) for z in heights) * HEIGHT_M / 300 * LENGTH_M / 2
            assert through == pytest.approx(side.halves_m3s[half], rel=1e-3)
            net_m3s += through
        assert (math.prod(side.halves_m3s) < 0) == flow.two_way
    assert net_m3s == pytest.approx(flow.ridge_m3s, abs=0.01)


@quick
@given(some_times)
def test_an_answer_does_not_depend_on_what_was_asked_before(time_ms):
    used = Barn()
    used.ppm("centre", time_ms - DAY)
    assert used.ppm("centre", time_ms) == Barn().ppm("centre", time_ms)
    assert used.ppm("centre", time_ms) != Barn(seed=2).ppm("centre", time_ms)


def test_the_air_does_not_jump_at_midnight():
    barn = Barn()
    first = START_MS // DAY * DAY
    for midnight in range(first, first + 300 * DAY, 30 * DAY):
        before, after = barn.ppm("centre", midnight - 1), barn.ppm("centre", midnight)
        assert after["NH3"] == pytest.approx(before["NH3"], rel=1e-3)


def test_the_demo_days_hold_turning_wind_moving_curtains_and_open_doors():
    barn = Barn()
    flows = [barn.step(t).airflow for t in range(START_MS, START_MS + 2 * DAY, STEP_MS)]
    crossing = [flow.sides["sw"].halves_m3s[0] > 0 for flow in flows if not flow.two_way]
    assert set(crossing) == {True, False}
    assert any(flow.two_way for flow in flows)
    assert sum(a.sides["sw"].curtain_m != b.sides["sw"].curtain_m for a, b in pairwise(flows)) > 8
    assert sum(flow.doors_m3s > 0 for flow in flows) >= 4


def test_ammonia_lags_in_the_tubing_and_carbon_dioxide_does_not():
    rig = Rig("basic")
    rig.multiplexer.select(2, START_MS)

    def share_reached(gas, after_ms):
        inside, outside = (rig.barn.ppm(p, START_MS + after_ms)[gas] for p in ("centre", "sw_out"))
        return (rig.multiplexer.ppm(START_MS + after_ms)[gas] - outside) / (inside - outside)

    assert share_reached("CO2", MINUTE) > 0.999
    assert share_reached("NH3", MINUTE) < 0.6
    assert 0.99 < share_reached("NH3", 9 * MINUTE) < 1


def _last_minutes(*faults):
    """The ammonia at the end of four visits, by the port that the valve reports."""
    found = readings(Rig("basic", faults=faults), START_MS, START_MS + 2 * HOUR)
    values = {(time_ms, quantity): value for time_ms, _, quantity, value in found}
    ends = range(START_MS + 89 * MINUTE, START_MS + 2 * HOUR, 10 * MINUTE)
    return {values[t, "port"]: values[t, "NH3"] for t in ends}


def test_a_stuck_valve_reports_every_port_and_delivers_one():
    healthy = _last_minutes()
    assert healthy[2] > 10 * healthy[1]
    stuck = _last_minutes(Fault(Kind.STUCK, "valve", START_MS + 15 * MINUTE))
    assert stuck == pytest.approx(dict.fromkeys([1, 2, 3, 4], healthy[2]), rel=0.1)


def test_a_leaking_outdoor_line_draws_barn_air():
    healthy = _last_minutes()
    leaking = _last_minutes(Fault(Kind.LEAK, "sw_out", START_MS, size=0.5))
    assert leaking[1] == pytest.approx((healthy[1] + healthy[2]) / 2, rel=0.1)
    assert leaking[3] == pytest.approx(healthy[3], rel=0.01)


def test_drift_grows_by_the_day_and_ends_with_its_fault():
    drift = Fault(Kind.DRIFT, "ch4", START_MS, START_MS + 11 * DAY, size=0.02)
    drifting, sound = (Rig("wlr", faults=f).instruments["ch4"].sense for f in ([drift], []))
    gains = [
        drifting(t)["CH4"] / sound(t)["CH4"] for t in (START_MS + d * DAY for d in (0, 10, 11))
    ]
    assert gains == pytest.approx([1, 1.2, 1], abs=0.01)

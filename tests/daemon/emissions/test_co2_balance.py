from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daemon.emissions.hours import Day, Level, Span
from daemon.emissions.methods import compute
from tests.daemon.emissions.barns import AIR, BOTH_MODELS, HERD, TODAY, barn, herd, hours, result

BARN = barn(**BOTH_MODELS)
NH3_G_H = 178.707


@pytest.mark.parametrize(
    ("method", "airflow", "gas", "g_h", "kg_place_year"),
    [
        ("cigr", 113_144.2, "NH3", 178.707, 12.727),
        ("cigr", 113_144.2, "CH4", 2544.49, 181.22),
        ("wlr2025", 126_190.5, "NH3", 199.313, 14.195),
        ("wlr2025", 126_190.5, "CH4", 2837.89, 202.11),
    ],
)
def test_worked_values(method, airflow, gas, g_h, kg_place_year):
    day = result(BARN, hours(BARN), method, gas)
    assert day.airflow_m3h == approx(airflow, abs=0.05)
    assert day.g_h == approx(g_h, rel=3e-6)
    assert day.kg_place_year == day.kg_animal_year == approx(kg_place_year, rel=4e-5)
    assert not day.flags


@pytest.mark.parametrize(("co2_ppm", "percent"), [(200, 25), (300, -17)])
def test_wlr_1388_table_4_1_on_the_co2_difference(co2_ppm, percent):
    def g_h(ppm):
        return result(
            BARN, hours(BARN, air=lambda _: AIR | {"CO2": {"centre": ppm, "west": 0}})
        ).g_h

    assert round(100 * (g_h(co2_ppm) / g_h(250) - 1)) == percent


def test_wlr_1388_table_4_1_on_the_slurry():
    def g_h(slurry_share):
        settings = barn(animals={"lactating": {"co2_m3h_kw": 0.18 * (1 + slurry_share)}})
        return result(settings, hours(settings, fields={"lactating": 100, "milk_kg": 30})).g_h

    assert round(100 * (g_h(0.3) / g_h(0.1) - 1)) == 18


@pytest.mark.parametrize(("length", "needed"), [(23, 19), (24, 20), (25, 20)])
def test_four_fifths_of_the_hours_are_needed(length, needed):
    def day(good):
        return result(BARN, hours(BARN, length, lambda hour: AIR if hour < good else {}))

    assert day(needed).g_h == approx(NH3_G_H, rel=1e-5)
    short = day(needed - 1)
    assert short.g_h is None
    assert short.reason == (
        f"{needed - 1} of {length} hours count, {needed} needed"
        f" ({length - needed + 1} h: no CO2 inside)"
    )


def test_mean_differences_are_divided_and_not_hourly_ones():
    def air(hour):
        return AIR | {"CO2": {"centre": 713 + (200 if hour % 2 else -200), "west": 420}}

    assert result(BARN, hours(BARN, air=air)).g_h == approx(NH3_G_H, rel=1e-5)


def test_each_gas_takes_the_point_with_its_own_lowest_mean():
    def air(hour):
        swing = 15 if hour % 2 else -15
        return {
            "CO2": {"centre": 713, "west": 420 + swing, "east": 425},
            "NH3": {"centre": 2.27, "west": 0.3, "east": 0.1},
        }

    day = result(BARN, hours(BARN, air=air))
    assert day.g_h == approx(NH3_G_H, rel=1e-5)
    assert (day.detail["co2_background_point"], day.detail["background_point"]) == ("west", "east")


def test_a_background_point_that_is_often_missing_is_passed_over():
    def air(hour):
        return AIR | {"NH3": AIR["NH3"] | ({"east": 0.01} if hour < 19 else {})}

    assert result(BARN, hours(BARN, air=air)).g_h == approx(NH3_G_H, rel=1e-5)


def test_two_half_days_of_background_make_no_day():
    def air(hour):
        point = "west" if hour < 12 else "east"
        return {"CO2": {"centre": 713, point: 420}, "NH3": {"centre": 2.27, point: 0.1}}

    assert result(BARN, hours(BARN, air=air)).reason == "no background point has NH3 in 20 hours"


def test_an_hour_below_the_background_is_dropped_for_that_gas_only():
    def air(hour):
        return AIR | ({"NH3": {"centre": 0.1, "west": 0.1}} if hour < 4 else {})

    run = hours(BARN, air=air)
    assert result(BARN, run).g_h == approx(NH3_G_H, rel=1e-5)
    assert [result(BARN, run, gas=gas).detail["hours"] for gas in ("NH3", "CH4")] == [20, 24]


def test_a_missing_inside_point_is_flagged():
    settings = barn(inside=["centre", "north"])
    assert result(settings, hours(settings)).flags == {"inside_incomplete"}


def test_a_small_co2_difference_is_weak():
    run = hours(BARN, air=lambda _: AIR | {"CO2": {"centre": 469, "west": 420}})
    assert result(BARN, run).flags == {"weak"}


@pytest.mark.parametrize(
    ("method", "changes", "reason"),
    [
        ("cigr", {"fields": None}, "24 h: no herd record"),
        ("cigr", {"fields": {}}, "24 h: no animals"),
        ("cigr", {"excluded": True}, "24 h: excluded in the logbook"),
        ("cigr", {"at_pasture": True}, "at pasture all the time"),
        ("cigr", {"temperature_c": None}, "no barn temperature"),
        ("cigr", {"pressure_hpa": None}, "no pressure"),
        ("wlr2025", {"outdoor_c": None}, "no outdoor temperature"),
        ("wlr2025", {"fields": {"dry": 5}}, "no slurry volume"),
        ("wlr2025", {"fields": {"broilers": 5, "broilers_weight_kg": 1}}, "cattle only"),
    ],
)
def test_a_day_without_a_figure_says_why(method, changes, reason):
    day = result(BARN, hours(BARN, **changes), method)
    assert reason in day.reason
    assert day.g_h is None


def test_grazing_hours_are_left_out_and_the_barn_counts_as_full():
    def air(hour):
        if 9 <= hour < 17:
            return AIR | {"CO2": {"centre": 430, "west": 420}}
        return AIR if hour > 2 else {}

    run = hours(BARN, air=air)
    for hour in run[9:17]:
        hour.at_pasture, hour.temperature_c = True, 25
    day = result(BARN, run)
    assert (day.detail["hours"], day.flags) == (13, {"grazing"})
    assert day.g_h == approx(NH3_G_H, rel=1e-5)
    run[3].excluded = True
    assert result(BARN, run).reason.startswith("12 of 16 hours count, 13 needed")


def test_an_assumed_background_stands_in_for_a_sensor_and_fills_no_gap():
    def run(measured_hours):
        def air(hour):
            return AIR if hour < measured_hours else AIR | {"NH3": {"centre": 2.27}}

        return hours(BARN, air=air, assumed={"NH3": Level(0.1, flags=frozenset({"provisional"}))})

    day = result(BARN, run(0))
    assert (day.g_h, day.flags) == (approx(NH3_G_H, rel=1e-5), {"provisional"})
    assert "14 h: no background NH3" in result(BARN, run(10)).reason


@pytest.mark.parametrize(
    ("fields", "b", "a", "heat_w"),
    [
        ({"lactating": 1, "milk_kg": 30, "lactating_weight_kg": 625}, 67, 1.11, 1446.43),
        (
            {"lactating": 1, "milk_kg": 30, "lactating_weight_kg": 625}
            | {"lactating_days_pregnant": 100},
            89,
            1.15,
            1376,
        ),
        ({"cows": [{"milk_kg": 30, "weight_kg": 625, "days_pregnant": 100}]}, 88, 1.15, 1376),
    ],
)
def test_wlr2025_takes_the_line_that_was_fitted_on_what_is_known(fields, b, a, heat_w):
    day = result(BARN, hours(BARN, fields=fields | {"slurry_m3": 0}), "wlr2025")
    assert day.airflow_m3h == approx(b + a * heat_w * 1.032 * 0.18e-3 / 293e-6, rel=1e-5)


def test_a_rolling_period_weighs_two_herds_by_their_hours():
    run = hours(BARN)
    doubled = {key: value * (1 if key == "milk_kg" else 2) for key, value in HERD.items()}
    next_day = Day.of(TODAY, herd(**doubled), BARN)
    for hour in run[18:]:
        hour.day = next_day
    period = result(BARN, run, period="rolling_24h")
    assert period.g_h == approx(NH3_G_H * 1.25, rel=1e-5)
    assert period.kg_animal_year == approx(12.727, rel=1e-4)


@pytest.mark.parametrize(
    ("fields", "days"), [(HERD, 45), ({"broilers": 9, "broilers_weight_kg": 1}, 3)]
)
def test_a_herd_record_grows_old(fields, days):
    assert not Day.of(TODAY + timedelta(days), herd(**fields), BARN).flags
    assert Day.of(TODAY + timedelta(days + 1), herd(**fields), BARN).flags == {"old_herd"}


def test_ch4_ratio():
    settings = barn(ch4_ratio={})
    run = hours(settings, air=lambda _: {"CH4": {"centre": 36.8}, "CO2": {"centre": 770}})
    day = result(settings, run, "ch4_ratio", "CH4")
    assert day.kg_place_year == approx(185.3, abs=0.05)
    assert day.g_h == approx(185.3 * 123 / 8.76, rel=3e-4)
    assert day.flags == {"indicator"}
    assert (
        "5 h: excluded"
        in result(settings, hours(settings, 5, excluded=True) + run[5:], "ch4_ratio", "CH4").reason
    )


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.randoms(use_true_random=True), st.integers(0, 12))
def test_a_result_depends_on_its_own_hours_alone(random, first):
    every = barn(**BOTH_MODELS, fans={"flows": [{"signal": "io.fan"}]}, ch4_ratio={})

    def air(_):
        return {
            gas: {
                p: ppm * random.uniform(0.8, 1.2) for p, ppm in at.items() if random.random() > 0.02
            }
            for gas, at in AIR.items()
        }

    def figures(run, spans):
        found = [r for r in compute(every, run, spans) if r.span == spans[-1]]
        return [(r.method, r.gas, r.reason, r.g_h, r.uncertainty_g_h, r.detail) for r in found]

    run, gases = hours(every, 36, air, fans_m3h=1e5), ("NH3", "CH4")
    among_others = [Span("rolling_24h", i, i + 24, gases) for i in range(first + 1)]
    alone = figures(run[first : first + 24], [Span("rolling_24h", 0, 24, gases)])
    assert len(alone) == 7
    assert figures(run, among_others) == alone

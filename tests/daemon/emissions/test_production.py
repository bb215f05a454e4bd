from datetime import date

import pytest
from pydantic import ValidationError
from pytest import approx

from daemon.emissions.constants import Wlr2025
from daemon.emissions.herd import HerdRecord
from daemon.emissions.production import cigr_co2_m3h, pit_fill, slurry_co2_m3h
from daemon.emissions.units import density_g_m3, in_all_units, kg_year_each
from tests.daemon.emissions.barns import HERD, TODAY, barn, herd


def test_heat_of_cattle():
    heats = [group.heat_w for group in herd(**HERD).groups]
    assert heats == approx([1446.43, 891.26, 675.67, 460.28], abs=0.005)


@pytest.mark.parametrize(
    ("group", "fields", "heat_w", "co2_m3h_kw"),
    [
        ("pigs", {"weight_kg": 100, "feed_kg": 2.5, "feed_ew": 1.1}, 215.81, 0.20),
        # 53.445 W for maintenance, and 47 % of the rest of 159.780 W eaten
        ("piglets", {"weight_kg": 20, "feed_kg": 1, "feed_ew": 1.1}, 103.42, 0.185),
        ("sows", {"weight_kg": 220, "days_pregnant": 70}, 318.17, 0.18),
        ("broilers", {"weight_kg": 2}, 17.861, 0.185),
        ("broilers", {"weight_kg": 0.0625}, 1.3275, 0.18),
        ("hens", {"weight_kg": 1.8, "egg_kg": 0.05}, 11.817, 0.18),
    ],
)
def test_heat_and_co2_of_other_species(group, fields, heat_w, co2_m3h_kw):
    flock = herd(**{group: 1000}, **{f"{group}_{key}": value for key, value in fields.items()})
    assert flock.groups[0].heat_w == approx(heat_w, rel=5e-5)
    assert cigr_co2_m3h(flock, 5) == approx(heat_w * co2_m3h_kw, rel=5e-5)


def test_a_constant_can_be_set_without_repeating_the_others():
    settings = barn(animals={"hens": {"heat_per_degree": 0.02}})
    hens = herd(settings, hens=1000, hens_weight_kg=1.8, hens_egg_kg=0.05)
    assert cigr_co2_m3h(hens, 15) == approx(11.817 * 0.18 * 1.1, rel=5e-5)


def cow_co2(**fields):
    return cigr_co2_m3h(herd(lactating=1, **fields), 20)


@pytest.mark.parametrize(
    ("change", "percent"),
    [
        ({"lactating_weight_kg": 600}, -4),
        ({"lactating_weight_kg": 750}, 4),
        ({"lactating_days_pregnant": 50}, -4),
        ({"milk_kg": 29}, -2),
        ({"milk_kg": 31}, 2),
    ],
)
def test_wlr_1388_table_4_1(change, percent):
    usual = {"lactating_weight_kg": 670, "lactating_days_pregnant": 160, "milk_kg": 30}
    assert round(100 * (cow_co2(**usual | change) / cow_co2(**usual) - 1)) == percent


@pytest.mark.parametrize(
    ("weight", "milk", "days", "herd_means", "standard"),
    [
        (579, 34.8, 31, 12896, 14013),
        (622, 34.7, 30, 13205, 14045),
        (589, 34.2, 40, 12411, 13416),
        (631, 34.9, 40, 12897, 13564),
        (586, 31.3, 94, 11948, 12714),
        (578, 29.6, 79, 11475, 12373),
        (579, 28.3, 101, 11398, 12162),
        (573, 26.4, 86, 10904, 11786),
        (638, 33.1, 33, 13638, 14350),
        (659, 34.9, 21, 14245, 14782),
        (644, 30.8, 48, 12937, 13526),
        (664, 34.1, 30, 13677, 14115),
    ],
)
def test_wlr_1592_table_3_2_from_table_3_1(weight, milk, days, herd_means, standard):
    known = cow_co2(milk_kg=milk, lactating_weight_kg=weight, lactating_days_pregnant=days)
    assert known / cow_co2(milk_kg=milk) == approx(herd_means / standard, rel=0.02)


def test_cows_one_by_one_keep_the_cube_of_pregnancy():
    cows = [
        {"weight_kg": 625, "milk_kg": 40, "days_pregnant": 0},
        {"weight_kg": 625, "milk_kg": 20, "days_pregnant": 200},
    ]
    pair = herd(cows=cows)
    assert pair.hpu * 1000 == approx(2 * 700 + 22 * 60 + 128)
    assert (pair.animals, pair.milk_kg, pair.basis) == (2, 60, "cow_by_cow")


@pytest.mark.parametrize(
    ("day", "fill"),
    [
        (date(2025, 3, 1), 0.5),
        (date(2025, 8, 31), 0.5),
        (date(2025, 9, 1), 0.05),
        (date(2025, 11, 30), 0.5),
        (date(2026, 2, 28), 0.95),
        (date(2024, 2, 29), 0.95),
    ],
)
def test_the_pit_fills_in_winter(day, fill):
    assert pit_fill(day, Wlr2025()) == approx(fill)


def test_slurry_takes_up_no_co2_in_a_frost():
    assert slurry_co2_m3h(700, 8, Wlr2025()) == approx(2.219)
    assert slurry_co2_m3h(700, -5, Wlr2025()) == 0


def test_density_and_the_year():
    assert density_g_m3("NH3", 12, 1013.25) == approx(727.862, abs=5e-4)
    assert kg_year_each(2.353, 1) == approx(20.61, abs=0.005)
    assert kg_year_each(43.74 / 24, 1) == approx(15.97, abs=0.005)


def test_every_unit():
    cows = herd(lactating=100, milk_kg=30)
    assert in_all_units(100, cows, barn(places=120, soiled_area_m2=500)) == approx(
        {
            "g_h": 100,
            "kg_year": 876,
            "kg_place_year": 7.3,
            "kg_m2_year": 1.752,
            "kg_animal_year": 8.76,
            "kg_hpu_year": 876 / 144.643,
            "kg_500kg_year": 876 / 130,
            "g_kg_milk": 0.8,
        },
        rel=1e-5,
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lactating": 100}, "give milk_kg"),
        ({"lactating": 100, "milk_kg": 3000}, "milk_kg"),
        ({"pigs": 10, "pigs_weight_kg": 50}, "pigs_feed_kg and pigs_feed_ew"),
        ({"broilers": 10, "broilers_weight_kg": 1800}, "broilers_weight_kg"),
        ({"dry": float("nan")}, "dry"),
        ({"grazing_from_h": 9}, "together"),
        ({"lactating": 2, "cows": [{"weight_kg": 600, "milk_kg": 30}]}, "list them all"),
    ],
)
def test_a_record_that_cannot_be_right_is_refused(fields, message):
    with pytest.raises(ValidationError, match=message):
        HerdRecord(date=TODAY, **fields)


@pytest.mark.parametrize(
    ("out", "back", "hours"),
    [(9, 12, [9, 10, 11]), (9.5, 11.25, [9, 10, 11]), (22, 2, [0, 1, 22, 23]), (9, 9, [])],
)
def test_an_hour_that_is_partly_at_pasture_is_at_pasture(out, back, hours):
    record = HerdRecord(date=TODAY, grazing_from_h=out, grazing_until_h=back)
    assert [hour for hour in range(24) if record.at_pasture(hour)] == hours

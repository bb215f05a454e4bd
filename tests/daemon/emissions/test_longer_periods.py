import pytest
from pytest import approx

from daemon.emissions.agreement import agreement
from daemon.emissions.ammonia import expected_from_ration, expected_from_urea, standardising_factor
from daemon.emissions.conditions import conditions
from daemon.emissions.constants import Expected, Standardised
from tests.daemon.emissions.barns import HERD, barn, herd


def test_standardised_ammonia():
    assert 20 * standardising_factor(15, 26, 5.17, Standardised()) == approx(15.711, abs=5e-4)
    assert standardising_factor(10.2, 22, 4.5, Standardised()) == 1
    assert standardising_factor(10.2, 22, 15, Standardised()) is None


@pytest.mark.parametrize(("urea", "kg"), [(20, 5.237), (40, 9.312)])
def test_expected_from_urea(urea, kg):
    assert expected_from_urea(15, urea, Expected()) == approx(kg, abs=5e-4)


@pytest.mark.parametrize(
    ("temperature_c", "oeb_g", "by_maize"),
    [
        (10, 0, [3.27, 3.94, 4.76]),
        (10, 500, [5.58, 6.73, 8.12]),
        (10, 1000, [7.44, 8.98, 10.83]),
        (15, 0, [3.74, 4.52, 5.45]),
        (15, 500, [6.39, 7.71, 9.30]),
        (15, 1000, [8.52, 10.28, 12.41]),
    ],
)
def test_pv_25_table_25(temperature_c, oeb_g, by_maize):
    found = [
        expected_from_ration(temperature_c, oeb_g, share, Expected()) for share in (0, 50, 100)
    ]
    assert found == approx(by_maize, abs=0.006)


def test_agreement():
    # Means 2.5 and 3.5, variances 1.25 and 1.25, covariance 0.75, mean squared error 2.
    found = agreement([1, 2, 3, 4], [3, 2, 5, 4])
    assert tuple(found) == approx((4, 1.4, 0.6, 1.5 / 3.5, 100 * 2**0.5 / 2.5, 50, 10, 40))


def test_agreement_needs_something_to_correlate():
    assert agreement([1, 2], [1, 2]) is None
    assert agreement([0.1, 0.1, 0.1], [1, 2, 3]) is None
    assert agreement([1, 2, 3], [1, 2, 3]).concordance == approx(1)


@pytest.mark.parametrize(
    ("change", "co2_ppm", "failed"),
    [
        ({}, 700, []),
        ({}, 2001, ["co2"]),
        ({"lactating": 113}, 700, ["occupancy"]),
        ({"lactating": 87, "dry": 23}, 700, ["dry"]),
        ({"heifers": 18}, 700, ["heifers"]),
        ({"milk_kg": 24}, 700, ["milk"]),
        ({"milk_kg": 24, "fat_percent": 4.5, "protein_percent": 3.5}, 700, []),
        ({"urea": 14}, 700, ["urea"]),
    ],
)
def test_conditions(change, co2_ppm, failed):
    found = conditions(herd(**HERD | change), co2_ppm, barn())
    assert [one.name for one in found if one.met is False] == failed

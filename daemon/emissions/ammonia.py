"""Ammonia under standard conditions, and as expected from the milk urea or the ration."""

from math import exp

from daemon.emissions.constants import Expected, Standardised

HOUSING_DAYS = 190
_FITTED_AROUND_C = 15


def standardising_factor(
    outdoor_c: float, urea: float, soiled_m2_each: float, standard: Standardised
) -> float | None:
    """None where the floor is so large that the straight line for it has run through zero."""
    floor = 1 + standard.per_m2 * (standard.soiled_m2 - soiled_m2_each)
    warmer, richer = outdoor_c - standard.outdoor_c, urea - standard.urea
    if floor <= 0:
        return None
    return exp(-standard.per_degree * warmer - standard.per_urea * richer) * floor


def expected_from_urea(temperature_c: float, urea: float, model: Expected) -> float:
    """In kg per animal per 190 days."""
    base, per_degree, linear, square = model.from_urea
    warmer = temperature_c - _FITTED_AROUND_C
    return exp(base + per_degree * warmer + linear * urea + square * urea**2)


def expected_from_ration(
    temperature_c: float, oeb_g: float, maize_percent: float, model: Expected
) -> float:
    """In kg per animal per 190 days."""
    base, per_degree, maize, linear, square = model.from_ration
    warmer, oeb_kg = temperature_c - _FITTED_AROUND_C, oeb_g / 1000
    from_feed = maize * maize_percent / 100 + linear * oeb_kg + square * oeb_kg**2
    return exp(base + per_degree * warmer + from_feed)

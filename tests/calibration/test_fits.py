import random

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.criteria import Criteria
from calibration.curves import DAY_MS, Line
from calibration.drift import fit_drift
from calibration.errors import CalibrationError
from calibration.line import Point, fit_line, judge, residual
from calibration.significance import curvature_p
from calibration.steps import step_mean

CRITERIA = Criteria()
START_MS = 1_767_225_600_000
RANGES = {"NH3": (0, 0.5, 2, 5, 10), "CO2": (0, 400, 800, 1400, 2000)}


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def checks(seed, levels=RANGES["NH3"], gain_per_day=0.0, days=(0, 21, 42, 63, 84)):
    rng = random.Random(seed)
    return [
        Point(
            level,
            level * (1.1 + gain_per_day * day) + rng.gauss(0.02, 0.005) * levels[-1],
            START_MS + day * DAY_MS,
        )
        for day in days
        for level in levels
    ]


def columns(points):
    y, x, t = np.array(points, dtype=float).T
    return y, x, (t - t.min()) / DAY_MS, np.ones(len(points))


@pytest.mark.parametrize("gas", RANGES)
@pytest.mark.parametrize("seed", range(10))
def test_a_line_agrees_with_statsmodels(gas, seed):
    points = checks(seed, RANGES[gas], days=(0, 1))
    y, x, _, ones = columns(points)
    expected = sm.OLS(y, np.c_[x, ones]).fit()
    fit = fit_line(points, CRITERIA)
    assert [fit.slope, fit.intercept] == close(expected.params)
    assert [fit.slope_se, fit.intercept_se] == close(expected.bse)
    assert fit.r2 == close(expected.rsquared)
    assert [r.ppm for r in fit.residuals] == close(-expected.resid)
    assert curvature_p(fit) == close(sm.OLS(y, np.c_[ones, x, x**2]).fit("qr").pvalues[2])
    line = Line.from_fit(fit, Criteria(reference_uncertainty_percent=0))
    assert line.uncertainty_ppm(7, 0) == close(expected.get_prediction([7, 1]).se_mean[0])


@pytest.mark.parametrize("gas", RANGES)
@pytest.mark.parametrize("seed", range(10))
def test_the_drift_test_agrees_with_statsmodels(gas, seed):
    points = checks(seed, RANGES[gas], gain_per_day=seed * 1e-4)
    y, x, t, ones = columns(points)
    expected = sm.OLS(y, np.c_[x, ones, x * t, t]).fit("qr")
    test = fit_drift(points, CRITERIA)
    assert [test.a, test.b, test.c, test.d] == close(expected.params)
    assert [test.se_c, test.se_d] == close(expected.bse[2:])
    assert [test.p_c, test.p_d] == close(expected.pvalues[2:])
    effect = abs(expected.fittedvalues - sm.OLS(y, np.c_[x, ones]).fit().fittedvalues)
    assert test.effect_ppm == close(effect.max())
    assert test.effect_percent == close((100 * effect[y >= 1] / y[y >= 1]).max())


def test_without_drift_each_test_fires_on_about_one_series_in_twenty():
    tests = [fit_drift(checks(seed), CRITERIA) for seed in range(200)]
    # 4 to 16 is the central 95 % of a binomial with n = 200 and p = 0.05.
    assert 4 <= sum(test.p_c < 0.05 for test in tests) <= 16
    assert 4 <= sum(test.p_d < 0.05 for test in tests) <= 16


def test_drift_of_five_percent_in_twelve_weeks_is_found():
    assert all(fit_drift(checks(s, gain_per_day=0.055 / 84), CRITERIA).drift for s in range(20))


@pytest.mark.parametrize("zero_per_day", [0, 0.01])
def test_an_exact_fit_does_not_test_rounding_noise(zero_per_day):
    points = [
        Point(level, level / 1.07 - zero_per_day * day, START_MS + day * DAY_MS)
        for day in (0, 40, 90)
        for level in (0, 3, 11)
    ]
    test = fit_drift(points, CRITERIA)
    assert (test.p_c, test.p_d) == (1, 0 if zero_per_day else 1)


def test_a_drift_correction_stands_still_outside_its_checks():
    line = fit_drift(checks(1, gain_per_day=0.001), CRITERIA).line
    assert line.apply(5, START_MS + 400 * DAY_MS) == line.apply(5, START_MS + 84 * DAY_MS)
    assert line.apply(5, START_MS - 9 * DAY_MS) == line.apply(5, START_MS)
    assert line.apply(5, START_MS) > 1.05 * line.apply(5, START_MS + 84 * DAY_MS)


@pytest.mark.parametrize(
    ("fitted", "verdict"),
    [(2.1, "pass"), (1.9, "pass"), (2.11, "review"), (2.2, "review"), (1.79, "fail")],
)
def test_the_limits_of_the_verdict(fitted, verdict):
    low = residual(Point(0.5, 0.9), 0.9, CRITERIA)
    assert judge([low, residual(Point(2, 2), fitted, CRITERIA)], CRITERIA) == verdict


def test_a_fit_with_no_step_to_judge_does_not_pass():
    assert fit_line([Point(x, x) for x in (0, 0.3, 0.6)], CRITERIA).verdict == "review"


def test_a_falling_line_fails():
    assert fit_line([Point(x, 10 - x) for x in (0, 5, 10)], CRITERIA).verdict == "fail"


def test_curvature_is_found_and_needs_enough_points():
    bent = [Point(x, x - 0.01 * x * x) for x in (0, 2, 4, 6, 8, 10)]
    assert curvature_p(fit_line(bent, CRITERIA)) < 0.001
    assert curvature_p(fit_line(bent[:3], CRITERIA)) is None


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        ([(0, 0), (5, 5)], "too few points: 2"),
        ([(5, 4.9), (5, 5), (5, 5.2)], "only one concentration"),
        ([(0, 0.1), (0, 0), (0, 0.2)], "only one concentration"),
        ([(410, 400), (412, 407), (415, 401)], "only one concentration"),
        ([(0, 3), (5, 3), (9, 3)], "read 3 ppm at every concentration"),
        ([(0, 0), (5, float("nan")), (9, 9)], "not a pair of concentrations"),
        ([(0, 0), (-5, 5), (9, 9)], "not a pair of concentrations"),
    ],
)
def test_points_that_carry_no_line_are_refused(pairs, cause):
    with pytest.raises(CalibrationError, match=cause):
        fit_line([Point(*pair) for pair in pairs], CRITERIA)


def test_points_that_carry_no_drift_test_are_refused():
    one_day = [p._replace(time_ms=START_MS + i * 600_000) for i, p in enumerate(checks(0))]
    with pytest.raises(CalibrationError, match="one check"):
        fit_drift(one_day, CRITERIA)
    span_only = [Point(10, 11 + i / 50, START_MS + 30 * DAY_MS + i * 600_000) for i in range(3)]
    with pytest.raises(CalibrationError, match="cannot tell"):
        fit_drift(one_day[:5] + span_only, CRITERIA)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.floats(), st.floats()) | st.tuples(*[st.floats(0, 1e4)] * 2)))
def test_any_points_give_finite_figures_or_a_refusal(pairs):
    try:
        fit = fit_line([Point(*pair) for pair in pairs], CRITERIA)
    except CalibrationError:
        return
    assert np.isfinite([fit.slope, fit.intercept, fit.slope_se, fit.intercept_se, fit.r2]).all()


def test_a_step_takes_its_last_two_minutes():
    readings = [(s * 1000, 99.0 if s < 480 or s >= 600 else 4 + s % 2) for s in range(610)]
    mean = step_mean(readings, 600_000, 120_000, CRITERIA)
    assert (mean.ppm, mean.n, mean.settled) == (4.5, 120, True)


def test_a_step_that_still_rises_has_not_settled():
    mean = step_mean([(s * 1000, s / 100) for s in range(600)], 600_000, 120_000, CRITERIA)
    assert (mean.change_ppm, mean.settled) == (pytest.approx(1.2), False)


@pytest.mark.parametrize(("seconds", "cause"), [(400, "no good reading"), (500, "only 20 of")])
def test_a_step_with_too_few_readings_is_refused(seconds, cause):
    with pytest.raises(CalibrationError, match=cause):
        step_mean([(s * 1000, 1.0) for s in range(seconds)], 600_000, 120_000, CRITERIA)

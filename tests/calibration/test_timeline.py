import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.criteria import Criteria
from calibration.curves import DAY_MS, FOREVER_MS, HOUR_MS, Drift, Line
from calibration.records import Curve, FieldMethod, Loan, Record, Reference, Swap
from calibration.references import SensorMean, background, sensor_mean
from calibration.timeline import History, Timeline


def day(number):
    return round(number * DAY_MS)


def curve(from_day, slope, intercept=0.0, kind="lab", serial="A", drift=None):
    return Curve(serial, "NH3", day(from_day), kind, Line(slope, intercept, drift), "certificate")


def reference(middle_day, *ppm, point="in"):
    return Reference(point, "NH3", day(middle_day - 0.5), day(middle_day + 0.5), ppm)


def method(name):
    return FieldMethod("A", "NH3", 0, name, ("in", "ridge"), Criteria())


def timeline(*entries, means=(), device="nh3"):
    """Records are numbered from 1, and `means` are sensor A's for the first of them."""
    records = [Record(number, entry) for number, entry in enumerate(entries, 1)]
    paired = [SensorMean(number, "A", *mean) for number, mean in enumerate(means, 1)]
    return History(records, {"nh3": "A"}, paired).calibrations(device, "NH3")


def values(line, *days, ppm=10):
    return pytest.approx([line.at(day(d)).apply(ppm, day(d)).ppm for d in days])


def test_lab_comes_first_whichever_was_recorded_first():
    line = timeline(curve(5, 3, 1, kind="field"), curve(2, 2, 0.5))
    assert values(line, 1, 2, 5) == [10, 20.5, 62.5]
    assert [line.at(day(d)).uncalibrated for d in (1, 2)] == [True, False]
    assert line.at(day(5)).records == (2, 1)


def test_a_curve_holds_until_the_next_date_and_the_newer_of_one_date_wins():
    assert values(timeline(curve(1, 2), curve(9, 3), curve(1, 4)), 1, 8.9, 9) == [40, 40, 30]


def test_each_sensor_keeps_its_curve_through_swaps():
    swaps = Swap("nh3", "B", day(5)), Swap("nh3", "C", day(7)), Swap("nh3", "A", day(9))
    line = timeline(curve(1, 2), curve(1, 3, serial="B"), *swaps)
    assert values(line, 4, 5, 7, 9) == [20, 30, 10, 20]


def test_a_drift_correction_replaces_the_curves_of_its_checks_but_no_later_one():
    drifting = curve(10, 1, drift=Drift(0.01, 0, day(10), day(50)))
    line = timeline(curve(30, 7), curve(70, 2), drifting)
    assert values(line, 10, 40, 60, 70) == [10, 13, 14, 20]
    assert [line.at(day(d)).provisional for d in (49, 51, 71)] == [False, True, False]


def test_the_ratio_is_interpolated_and_held():
    entries = reference(10, 4.3, 4.5), reference(20, 6.5), method("ratio")
    line = timeline(*entries, means=[(4, 24), (5, 24)])
    assert values(line, 1, 10, 12.5, 20, 90) == [11, 11, 11.5, 13, 13]
    assert [line.at(day(d)).provisional for d in (1, 19, 21)] == [False, False, True]


def test_a_new_reference_touches_only_the_time_since_the_last():
    entries, means = [reference(10, 4), reference(20, 6), reference(30, 5)], [(4, 24)] * 3
    before = timeline(*entries, method("ratio"), means=means[:2])
    after = timeline(*entries, method("ratio"), means=means)
    assert before.differences(after) == [(day(20), FOREVER_MS)]


def test_samples_side_by_side_give_one_ratio():
    entries = reference(10, 4), reference(10.01, 8, point="ridge"), method("ratio")
    assert values(timeline(*entries, means=[(4, 24), (6, 24)]), 1, 30) == [12, 12]


def test_a_regression_leaves_out_a_reference_with_too_few_hours():
    entries = [reference(10 * n, ppm) for n, ppm in enumerate([3, 5, 9, 50], 1)]
    line = timeline(*entries, method("regression"), means=[(1, 24), (2, 20), (4, 24), (3, 19)])
    assert values(line, 1, 99) == [21, 21]
    assert not line.at(day(99)).provisional


@pytest.mark.parametrize("name", ["regression", "ratio"])
def test_a_method_that_has_lost_its_references_leaves_provisional_lab_values(name):
    line = timeline(curve(1, 2), method(name))
    assert values(line, 5) == [20]
    assert line.at(day(5)).provisional


def test_a_loan_follows_the_lenders_field_line_only():
    entries = curve(1, 7), curve(5, 2, kind="field"), curve(8, 3, kind="field")
    line = timeline(*entries, Loan("out", "NH3", 0, "nh3"), device="out")
    assert values(line, 2, 5, 8) == [10, 20, 30]
    assert [line.at(day(d)).provisional for d in (2, 5)] == [True, False]


def test_two_sensors_that_borrow_from_each_other_stay_uncalibrated():
    line = timeline(Loan("out", "NH3", 0, "nh3"), Loan("A", "NH3", 0, "out"))
    assert line.at(day(1)).uncalibrated


changes = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2)), max_size=6)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(changes, changes)
def test_differences_are_exactly_the_moments_that_differ(first, second):
    a, b = Timeline(0, first), Timeline(0, second)
    found = a.differences(b)
    for time_ms in range(15):
        assert any(start <= time_ms < end for start, end in found) == (
            a.at(time_ms) != b.at(time_ms)
        )


def test_each_hour_weighs_the_same_in_a_sensors_mean():
    visits = [(1, 2.0), (2, 4.0), (3, 6.0), (HOUR_MS, 10.0)]
    assert sensor_mean(Record(7, reference(0.5, 1)), "A", visits) == (7, "A", 7.0, 2)


def test_the_background_is_the_mean_of_the_enclosing_references():
    records = [Record(n, reference(10 * n, ppm)) for n, ppm in enumerate([0.1, 0.3, 0.2], 1)]
    found = [background(records, day(d)) for d in (5, 11, 19, 25, 31)]
    assert [b.ppm for b in found] == pytest.approx([0.1, 0.2, 0.2, 0.25, 0.2])
    assert [b.provisional for b in found] == [True, False, False, False, True]
    cleaner = Record(9, reference(10, 0.05, point="north"))
    assert background([*records, cleaner], day(15)).point == "north"
    assert background([], day(15)) is None

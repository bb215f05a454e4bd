"""The limits by which calibration data is judged."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Criteria:
    """A record keeps the criteria that it was made with, so new settings leave the past alone."""

    pass_percent: float = 5.0
    fail_percent: float = 10.0
    # Near zero a relative residual says nothing.
    low_ppm: float = 1.0
    significance: float = 0.05
    # The share of a reference sample's hours that the sensor must have measured.
    coverage_percent: float = 80.0
    # Of the cylinder or the reference method itself; no fit can reveal it.
    reference_uncertainty_percent: float = 2.0

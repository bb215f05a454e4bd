"""The `[calibration]` table of the site file."""

from dataclasses import fields
from typing import Annotated, Self

from pydantic import Field, model_validator

from calibration.criteria import Criteria
from drivers.settings import PositiveDuration, Settings

_DEFAULT = Criteria()
_DAY_S = 86400.0
_Percent = Annotated[float, Field(gt=0, le=100)]


class CalibrationSettings(Settings):
    pass_percent: _Percent = _DEFAULT.pass_percent
    fail_percent: _Percent = _DEFAULT.fail_percent
    low_ppm: Annotated[float, Field(ge=0)] = _DEFAULT.low_ppm
    significance: Annotated[float, Field(gt=0, lt=1)] = _DEFAULT.significance
    coverage_percent: _Percent = _DEFAULT.coverage_percent
    reference_uncertainty_percent: _Percent = _DEFAULT.reference_uncertainty_percent
    step: PositiveDuration = 600.0
    low_step: PositiveDuration = 1800.0
    step_window: PositiveDuration = 120.0
    check_every: PositiveDuration = 42 * _DAY_S
    lab_every: PositiveDuration = 365 * _DAY_S

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.pass_percent > self.fail_percent:
            raise ValueError("pass_percent is above fail_percent: lower it")
        if self.step_window > min(self.step, self.low_step):
            raise ValueError("step_window is longer than step or low_step: shorten it")
        return self

    def criteria(self) -> Criteria:
        return Criteria(**{field.name: getattr(self, field.name) for field in fields(Criteria)})

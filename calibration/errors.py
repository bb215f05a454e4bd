"""The refusal that every fit and check raises."""


class CalibrationError(ValueError):
    """The data cannot carry the calibration that was asked for. Names the cause and the mend."""

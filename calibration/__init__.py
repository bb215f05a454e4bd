"""Calibration curves, their fits and their checks. No I/O."""

"""Calibration records and the store: taking them in, applying them, and what is due."""

"""Runs the real daemon against the simulator."""

"""Instrument logs and the tables that people supply."""

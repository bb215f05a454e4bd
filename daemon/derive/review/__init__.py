"""Reads results back for people: summaries, explanations and courses over time."""

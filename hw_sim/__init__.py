"""A barn with known emissions, and instruments that speak real bytes."""

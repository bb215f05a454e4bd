"""A barn whose emission is known, and instruments that speak real bytes.

Nothing here is shared with the product, so that a mistake made once cannot cancel itself.
Times are milliseconds since 1970 UTC.
"""

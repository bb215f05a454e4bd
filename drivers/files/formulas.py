"""Keeps text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

# Apostrophes count too, so that text which began with one comes back as it was.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text

"""Which barnd this is."""

from datetime import date

VERSION = "0.1.0"
# A clock that shows an earlier day than this is wrong.
RELEASED = date(2026, 12, 19)

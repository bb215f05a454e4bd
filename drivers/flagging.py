"""Building a sample in which no reading is both missing and unflagged."""

import math
from collections.abc import Mapping

from drivers.readings import Flag, Sample, join_flags


def flagged(values: Mapping[str, float], doubts: Mapping[str, str]) -> Sample:
    """`doubts` may hold empty texts. What is not a finite number becomes NaN, with a flag."""
    flags = {quantity: doubt for quantity, doubt in doubts.items() if doubt}
    missing = [quantity for quantity, value in values.items() if not math.isfinite(value)]
    for quantity in missing:
        flags[quantity] = join_flags(flags.get(quantity, ""), Flag.NO_VALUE)
    return Sample({**values, **dict.fromkeys(missing, math.nan)}, flags)

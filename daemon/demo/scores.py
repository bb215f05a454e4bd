"""The stored emissions beside the simulated barn's true ones."""

from statistics import fmean
from typing import NamedTuple

from daemon.demo.fast_forward import BARN
from daemon.store.store import Store
from hw_sim.barn import Barn


class Score(NamedTuple):
    method: str
    gas: str
    period: str
    valid_periods: int
    true_kg_place_year: float  # over the valid periods alone
    measured_kg_place_year: float

    def error(self) -> float:
        return self.measured_kg_place_year / self.true_kg_place_year - 1


def score(store: Store, barn: Barn, method: str, gas: str) -> Score | None:
    """None if the method has no valid result for the gas."""
    period = "hour" if method == "direct" else "day"
    pairs = [
        (barn.true_kg_place_year(gas, result.start_ms, result.end_ms), result.kg_place_year)
        for result, *_ in store.results.starting(BARN, method=method, period=period, gas=gas)
        if result.valid and result.kg_place_year is not None
    ]
    if not pairs:
        return None
    true, measured = map(fmean, zip(*pairs, strict=True))
    return Score(method, gas, period, len(pairs), true, measured)

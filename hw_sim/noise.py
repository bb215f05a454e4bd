"""Randomness that depends on the seed and the time alone, never on who asked before."""

import hashlib

_MASK = 2**64 - 1


class Noise:
    def __init__(self, seed: int, name: str) -> None:
        digest = hashlib.blake2b(f"{seed}/{name}".encode(), digest_size=8).digest()
        self._key = int.from_bytes(digest)

    def white(self, index: int) -> float:
        """Uniform from -1 to 1, and unrelated from one index to the next (SplitMix64)."""
        bits = (self._key + index * 0x9E3779B97F4A7C15) & _MASK
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 & _MASK
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB & _MASK
        return (bits >> 11) / 2**52 - 1

    def smooth(self, time_ms: int, period_ms: int) -> float:
        """From -1 to 1, gliding to a new level in each period."""
        index, rest = divmod(time_ms, period_ms)
        part = rest / period_ms
        weight = part * part * (3 - 2 * part)
        return self.white(index) * (1 - weight) + self.white(index + 1) * weight

    def below(self, index: int, limit: int) -> int:
        return int((self.white(index) + 1) / 2 * limit)

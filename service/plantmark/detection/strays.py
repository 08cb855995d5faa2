"""Notices a reading that is far from its recent level. That raises no alarm: it starts a check."""

import math
from itertools import pairwise

# In samples. The level must lag an upset that matters, and the spread must span many checks.
LEVEL_MEMORY, SPREAD_MEMORY = 50, 500
# In mean absolute deviations. Normal noise passes this about once in half a million samples.
FAR = 6.0


class StrayTest:
    """For one sensor."""

    __slots__ = ("_count", "_resolution", "_spread", "band", "level")

    def __init__(self) -> None:
        self.level, self._spread, self._count, self._resolution = math.nan, 0.0, 0, math.inf
        #: A reading outside it strays.
        self.band = -math.inf, math.inf

    def follow(self, block: list[float]) -> None:
        """NaN is a missing reading."""
        if not (readings := [value for value in block if value == value]):
            return
        if not self._count:
            self.level = sorted(readings)[len(readings) // 2]
        level, (low, high) = self.level, self.band
        is_far = min(readings) < low or max(readings) > high
        if is_far or self._count < SPREAD_MEMORY:
            steps = [abs(b - a) for a, b in pairwise(readings) if a != b]
            self._resolution = min([self._resolution, *steps])
        if is_far:
            # One fault code must not dull the test for hours.
            readings = [min(max(value, low), high) for value in readings]
        count = len(readings)
        self._count = min(self._count + count, SPREAD_MEMORY)
        spread = sum([abs(value - level) for value in readings]) / count
        self._spread += (spread - self._spread) * min(count / self._count, 1)
        self.level += (sum(readings) / count - level) * -math.expm1(-count / LEVEL_MEMORY)
        if self._count >= LEVEL_MEMORY:
            # A coarse sensor stands still for long, and then flips by a step or two.
            reach = FAR * self._spread + 2 * self._resolution
            self.band = self.level - reach, self.level + reach

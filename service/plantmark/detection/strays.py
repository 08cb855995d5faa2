"""Notices a reading that is far from its recent level. That raises no alarm: it starts a check."""

import math
from itertools import pairwise

# In samples. The level must lag an upset that matters, and the spread must span many checks.
LEVEL_MEMORY, SPREAD_MEMORY = 25, 500
# In median absolute deviations. Normal noise passes this about once in half a million samples.
FAR = 7.0
# A recording holds probes too, and those should stray. So a probed block counts for little.
PROBED_WEIGHT = 0.1


class StrayTest:
    """For one sensor."""

    __slots__ = ("_count", "_resolution", "_spread", "level", "reach")

    def __init__(self) -> None:
        self.level, self._spread, self._count, self._resolution = math.nan, 0.0, 0.0, math.inf
        #: A reading that is further than this from the level strays.
        self.reach = math.inf

    def follow(self, block: list[float], *, is_probed: bool) -> None:
        """NaN is a missing reading."""
        if not (readings := [value for value in block if value == value]):
            return
        if self.level != self.level:
            self.level = sorted(readings)[len(readings) // 2]
        level, low, high = self.level, self.level - self.reach, self.level + self.reach
        is_far, count = min(readings) < low or max(readings) > high, len(readings)
        if is_far or self._count < SPREAD_MEMORY:
            steps = [abs(b - a) for a, b in pairwise(readings) if a != b]
            self._resolution = min([self._resolution, *steps])
        if is_far:
            # One fault code must not dull the test for hours.
            readings = [min(max(value, low), high) for value in readings]
        self.level += (sum(readings) / count - level) * -math.expm1(-count / LEVEL_MEMORY)
        weight = count * (PROBED_WEIGHT if is_probed else 1)
        self._count = min(self._count + weight, SPREAD_MEMORY)
        # By the median, which the answer to a single probe moves little.
        spread = sorted([abs(value - level) for value in readings])[count // 2]
        self._spread += (spread - self._spread) * min(weight / self._count, 1)
        if self._count >= LEVEL_MEMORY:
            self._set_reach()

    def restart(self, noise: float) -> None:
        """Its spread was measured under probes whose effect was not yet known."""
        self._spread, self._count = noise, LEVEL_MEMORY
        self._set_reach()

    def _set_reach(self) -> None:
        # A coarse sensor stands still for long, and then flips by a step or two.
        self.reach = FAR * self._spread + 2 * self._resolution

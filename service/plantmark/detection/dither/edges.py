"""Sensors that hover at the edge of their range.

The watermark then decides which readings count as missing, and those that are left lean against
it, as a replay's do. They still feed the filter, but are no evidence.
"""

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.detection.dither.blueprint import DitherBlueprint

# In standard deviations of the innovation. A stray value from further away is only a glitch.
NEAR = 8.0
SETTLING = 20


class Edges:
    def __init__(self, blueprint: DitherBlueprint) -> None:
        self._blueprint = blueprint
        self.distrusted: dict[int, int] = {}  # by sensor, for how many more samples

    def discards(self, y: list[float], present: Mask | None, estimate: Array) -> bool:
        """Whether this sample holds a reading that was nearly lost off the edge."""
        self.distrusted = {sensor: left - 1 for sensor, left in self.distrusted.items() if left > 1}
        if present is None:
            return bool(self.distrusted)
        blueprint, system = self._blueprint, self._blueprint.system
        for sensor in np.flatnonzero(~present).tolist():
            if y[sensor]:  # out of range, and not null
                nominal, low, high = blueprint.outputs[sensor]
                margin = NEAR * np.sqrt(system.kalman.innovation_covariance[sensor, sensor])
                if not low + margin < nominal + system.model.C[sensor] @ estimate < high - margin:
                    self.distrusted[sensor] = SETTLING + blueprint.tuning.lag
        return any(present[sensor] for sensor in self.distrusted)

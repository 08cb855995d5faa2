"""What a plant file asks of its probes, in samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantmark.control.algebra import Array
from plantmark.plant import Plant

# A routine check takes about this many ticks, and must fit between two others.
TICKS_A_CHECK = 20
STRIDE_GROWTH, MOST_STRIDES = 3, 4


@dataclass(frozen=True)
class Settings:
    size: Array
    peak: Array
    every: float
    least_gain: float  # g₀: the promise holds for a plant that answers this share of its model
    response_time: float

    @classmethod
    def of(cls, plant: Plant) -> "Settings":
        size, guess = np.array(plant.watermark.size), plant.detector.response_time
        return cls(
            size,
            np.where(size > 0, plant.peak, 0.0),
            plant.samples_between_checks,
            1 - plant.gain_tolerance,
            plant.samples_in(guess) if guess else 0.0,
        )

    @cached_property
    def sizes(self) -> list[float]:
        return self.size.tolist()  # type: ignore[no-any-return]

    @property
    def strides(self) -> list[int]:
        """Those worth trying, shortest first."""
        longest = max(1, int(self.every / TICKS_A_CHECK))
        first = min(max(1, round(self.response_time / (2 * TICKS_A_CHECK))), longest)
        strides = [first * STRIDE_GROWTH**k for k in range(MOST_STRIDES)]
        return [stride for stride in strides if stride <= longest]

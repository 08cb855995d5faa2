"""Measured figures, each with its 95% confidence interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from plantmark.control.algebra import Array


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    @classmethod
    def mean_of(cls, runs: Array) -> "Estimate":
        mean, margin = float(np.mean(runs)), 1.96 * float(np.std(runs, ddof=1)) / len(runs) ** 0.5
        return cls(mean, mean - margin, mean + margin)

    @classmethod
    def time_between(cls, events: int, samples: float) -> "Estimate":
        """Garwood's exact interval for a Poisson count. With no event only `low` is finite."""
        low = samples / float(gammaincinv(events + 1, 0.975))
        if not events:
            return cls(math.inf, low, math.inf)
        return cls(samples / events, low, samples / float(gammaincinv(events, 0.025)))

    @classmethod
    def share(cls, hits: int, runs: int) -> "Estimate":
        """Wilson's interval."""
        z2 = 1.96**2
        centre = (hits + z2 / 2) / (runs + z2)
        margin = math.sqrt(z2 * (hits * (runs - hits) / runs + z2 / 4)) / (runs + z2)
        return cls(hits / runs, max(0, centre - margin), min(1, centre + margin))

    def over(self, other: "Estimate") -> "Estimate":
        """The ratio of two independent estimates."""
        ratio = self.value / other.value
        spread = math.hypot(*((e.high - e.low) / (2 * e.value) for e in (self, other)))
        return Estimate(ratio, ratio * (1 - spread), ratio * (1 + spread))

"""Echo's switch point, run length and delays in closed form, taking its sums as Brownian motion."""

import math

import numpy as np

from plantmark.control.algebra import Array
from plantmark.design.brownian import OVERSHOOT, against_drift, with_drift
from plantmark.design.echo_tuning import evidence_rate
from plantmark.detection.echo_gains import EchoGains
from plantmark.detection.tuning import Tuning


class Forecast:
    def __init__(self, gains: EchoGains, tuning: Tuning) -> None:
        self._tuning, tolerance = tuning, tuning.gain_tolerance
        information = gains.information.reshape(len(gains.information), gains.listeners, -1)
        rates = evidence_rate(information, tolerance)
        # By listener: the mean score under a replay, at the mean amplitude and at the top one.
        self.rates: Array = rates[0] / tuning.base**2
        self.top_rates: Array = rates[-1]
        # Live, the chance that a sum is above g falls as exp(−steepness g).
        self.steepness = (1 + tolerance) / (1 - tolerance)
        sensors = gains.listeners - 1
        self._weights = np.array([0.5] + [0.5 / sensors] * sensors if sensors else [1.0])

    def switch(self) -> float:
        tuning = self._tuning
        # The share of all evidence that is to be gathered while boosted.
        share = (1 / tuning.base**2 - 1) / (1 / tuning.base**2 - 1 / tuning.boost**2)
        # Boosted steps are coarse and heard late. The allowance is fitted to simulations.
        coarseness = 0.55 * math.sqrt(2 * self.top_rates[0]) * tuning.lag**0.45
        return (min(coarseness, 1.5) - math.log(share)) / self.steepness

    def run_lengths(self, thresholds: Array) -> Array:
        steepness, alarms = self.steepness, np.zeros(len(thresholds))
        for listener, rate in enumerate(self.rates):
            steps = math.sqrt(2 * min(rate, 1))
            height = steepness * (self._own(thresholds, listener) + OVERSHOOT * steps)
            alarms += min(rate, 1) * steepness**2 / against_drift(np.minimum(height, 600))
        return 1 / alarms + self._tuning.lag

    def delays(self, thresholds: Array, listener: int) -> Array:
        """When only this listener's sum rises."""
        tuning = self._tuning
        low, top = float(self.rates[listener]) * tuning.base**2, float(self.top_rates[listener])
        height = self._own(thresholds, listener) + OVERSHOOT * math.sqrt(2 * min(low, 1))
        if tuning.boost == 1:
            return with_drift(height) / low + tuning.lag
        switch = np.minimum(self._own(np.array(tuning.switch), listener), height)
        boosted = with_drift(height - switch)
        return (with_drift(height) - boosted) / low + boosted / top + 2 * tuning.lag

    def _own(self, thresholds: Array, listener: int) -> Array:
        """The sum that takes the statistic to each threshold while the others are at zero."""
        return np.log1p(np.expm1(thresholds) / float(self._weights[listener]))

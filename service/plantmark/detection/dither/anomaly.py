"""A passive test that the readings fit the model. It never raises the alarm."""

from scipy.special import chdtri

from plantmark.control.algebra import Mask
from plantmark.control.lanes import Lanes, Stateful, Value, Values

SPIKE_ODDS = 1e-9
# Each sensor's squared innovation has a running mean of 1, give or take 0.13.
RATE, TOO_LOUD, TOO_STILL = 1 / 64, 2.0, 0.02
# One spike counts as no more than this, so that the mean recovers soon.
CLIP = 16.0


class AnomalyTest(Stateful):
    STATE = ("power", "_hold")

    def __init__(self, sensors: int, lag: int, lanes: Lanes) -> None:
        self._lanes = lanes
        self._spike = float(chdtri(sensors, SPIKE_ODDS))
        # A spike spoils one window, so spikes dense enough to hide a replay keep this flag up.
        self._duration = 20 + 2 * lag
        self._hold: Value = 0
        self.power: list[Value] = [1.0] * sensors
        self.energy: Value = 0.0

    def update(self, z: Values, present: Mask | None = None) -> Value:
        """Whether the readings are anomalous, given this whitened innovation."""
        lanes, power = self._lanes, self.power
        energy, misfit = 0.0, False
        for sensor, value in enumerate(z):
            square = value * value
            energy = energy + square
            if present is None or present[sensor]:
                mean = power[sensor] + RATE * (lanes.minimum(square, CLIP) - power[sensor])
                power[sensor] = mean
                misfit = misfit | (mean > TOO_LOUD) | (mean < TOO_STILL)
        self.energy = energy
        self._hold = lanes.where(misfit | (energy > self._spike), self._duration, self._hold - 1)
        return self._hold > 0

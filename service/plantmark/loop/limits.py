"""The actuators' limits, and how much of the watermark gets past them."""

import numpy as np

from plantmark.control.algebra import Array
from plantmark.control.lanes import Lanes, Values
from plantmark.control.system import System
from plantmark.plant import Plant
from plantmark.plant.values import LARGEST


class Limits:
    """In deviations from nominal."""

    def __init__(self, plant: Plant, system: System, V: Array) -> None:
        signals = plant.input_signals
        self.are_set = any(s.min is not None or s.max is not None for s in signals)
        self.lows = [(-LARGEST if s.min is None else s.min) - s.nominal for s in signals]
        self.highs = [(LARGEST if s.max is None else s.max) - s.nominal for s in signals]
        # A line of slope 0.4 through ½ is near enough to the normal distribution function.
        self._slopes = (0.4 / (np.linalg.norm(V, axis=1) + 1e-100)).tolist()
        shares = V.T**2 * system.reach(np.eye(len(V))).sum(axis=0) + 1e-300
        self._shares = (shares / shares.sum(axis=1, keepdims=True)).tolist()

    def clip(self, u: Values, lanes: Lanes) -> Values:
        maximum, minimum = lanes.maximum, lanes.minimum
        bounds = zip(u, self.lows, self.highs)
        return [minimum(maximum(value, low), high) for value, low, high in bounds]

    def gates(self, u: Values, lanes: Lanes) -> Values:
        """The share of each channel that is likely to pass, if it is added to `u`."""
        maximum, minimum = lanes.maximum, lanes.minimum
        passing = [
            maximum(minimum((high - value) * slope, 0.5) + minimum((value - low) * slope, 0.5), 0.0)
            for value, low, high, slope in zip(u, self.lows, self.highs, self._slopes)
        ]
        return [
            minimum(sum(share * part for share, part in zip(shares, passing)), 1.0)
            for shares in self._shares
        ]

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
        spans = plant.input_spans
        self.are_set = any(low > -LARGEST or high < LARGEST for _, low, high in spans)
        self.lows = [low - nominal for nominal, low, _ in spans]
        self.highs = [high - nominal for nominal, _, high in spans]
        # A valve that the plant's own controller has shut must stay shut.
        self.keeps_stops = plant.is_external
        # A line of slope 0.4 through ½ is near enough to the normal distribution function.
        self._slopes = (0.4 / (np.linalg.norm(V, axis=1) + 1e-100)).tolist()
        shares = V.T**2 * system.reach(np.eye(len(V))).sum(axis=0) + 1e-300
        self._shares = (shares / shares.sum(axis=1, keepdims=True)).tolist()

    def clip(self, u: Values, lanes: Lanes) -> Values:
        maximum, minimum = lanes.maximum, lanes.minimum
        bounds = zip(u, self.lows, self.highs)
        return [minimum(maximum(value, low), high) for value, low, high in bounds]

    def unless_at_stop(self, u: Values, values: Values, lanes: Lanes) -> Values:
        """`values`, but 0 for each input that is at a limit or past it."""
        return [
            lanes.where((low < at) & (at < high), value, 0.0)
            for at, value, low, high in zip(u, values, self.lows, self.highs)
        ]

    def gates(self, u: Values, lanes: Lanes) -> Values:
        """The share of each channel that is likely to pass, if it is added to `u`."""
        maximum, minimum = lanes.maximum, lanes.minimum
        passing = [
            maximum(minimum((high - value) * slope, 0.5) + minimum((value - low) * slope, 0.5), 0.0)
            for value, low, high, slope in zip(u, self.lows, self.highs, self._slopes)
        ]
        if self.keeps_stops:
            passing = self.unless_at_stop(u, passing, lanes)
        return [
            minimum(sum(share * part for share, part in zip(shares, passing)), 1.0)
            for shares in self._shares
        ]

"""One valve's bias as one plant saw it. A position is an index of that plant's samples."""

from array import array
from bisect import bisect_left

import numpy as np

from plantmark.control.algebra import Array


class Track:
    __slots__ = ("_bias", "_integrals", "_positions", "size")

    def __init__(self) -> None:
        # Where the bias changed, and its integral up to there. It is 0 before the first.
        self._positions, self._integrals, self._bias = array("d", [-1]), array("d", [0]), 0.0
        #: Of the latest probe.
        self.size = 0.0

    def move(self, position: float, bias: float) -> None:
        if (held := position - self._positions[-1]) > 0:
            self._integrals.append(self._integrals[-1] + held * self._bias)
            self._positions.append(position)
        self._bias, self.size = bias, abs(bias) or self.size

    def has_moved_since(self, position: float) -> bool:
        return bool(self._bias) or self._positions[-1] > max(position, -1)

    def biases(self, start: int, stop: int, stride: int = 1) -> Array:
        """The mean that led up to each tick of the samples from `start` to before `stop`."""
        first = max(bisect_left(self._positions, start - 1) - 1, 0)
        positions, integrals = self._positions[first:], self._integrals[first:]
        if (held := stop - positions[-1]) > 0:
            integrals.append(integrals[-1] + held * self._bias)
            positions.append(stop)
        totals = np.interp(np.arange(start - 1, stop, stride), positions, integrals)
        return (totals[1:] - totals[:-1]) / stride

    def effect(self, impulse: Array, start: int, stop: int) -> Array:
        """On those samples of a reading with this response, but for a constant."""
        biases = self.biases(start - len(impulse), stop)
        # A bias is held for many samples, so its changes are far fewer than its values.
        changes = np.round(biases[1:] - biases[:-1], 9)
        moves = np.flatnonzero(changes)
        lags = (moves[:, None] + np.arange(len(impulse))).ravel()
        slopes = np.bincount(lags, np.outer(changes[moves], impulse).ravel(), len(changes))
        return np.cumsum(slopes[len(impulse) - 1 : len(changes)])

    def forget_before(self, position: float) -> None:
        if (old := bisect_left(self._positions, position) - 1) > 0:
            del self._positions[:old], self._integrals[:old]

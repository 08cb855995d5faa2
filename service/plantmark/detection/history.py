"""A plant's latest readings. An index counts periods, so a lost sample has one too."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import Array
from plantmark.plant import Plant
from plantmark.plant.values import LARGEST

FEWEST_KEPT = 64


class History:
    __slots__ = ("count", "kept", "ranges", "usable_from", "values", "width")

    def __init__(self, plant: Plant) -> None:
        self.ranges = [signal.span[1:] for signal in plant.output_signals]
        self.width, self.kept = len(self.ranges), FEWEST_KEPT
        #: By sample and then by sensor. A missing reading is NaN.
        self.values = array("d")
        #: The samples so far, and the first that no operator's standby or alarm has spoilt.
        self.count = self.usable_from = 0

    def add(self, y: Sequence[float | None]) -> None:
        self.values.fromlist([math.nan if value is None else value for value in y])
        self.count += 1

    def lose(self, samples: int) -> None:
        if samples > self.kept:
            del self.values[:]
        else:
            self.values.fromlist([math.nan] * (samples * self.width))
        self.count += samples

    def trim(self) -> None:
        if len(self.values) > 1.25 * self.kept * self.width:
            del self.values[: -self.kept * self.width]

    def last(self, samples: int) -> list[float]:
        """As they came, by sample and then by sensor."""
        return self.values[len(self.values) - samples * self.width :].tolist()

    def of(self, sensor: int, start: int, stop: int) -> Array:
        """One sensor's readings. NaN where one is missing, out of range or unusable."""
        first = self.count - len(self.values) // self.width
        known = min(max(start, first, self.usable_from), stop)
        rows = slice((known - first) * self.width + sensor, (stop - first) * self.width, self.width)
        y = np.array(self.values[rows] if known < stop else ())
        low, high = self.ranges[sensor]
        if low > -LARGEST or high < LARGEST:
            y[(y < low) | (y > high)] = np.nan
        return y if known == start else np.concatenate([np.full(known - start, np.nan), y])

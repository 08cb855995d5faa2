"""The last few ticks: each one's readings, and the bias that reached the plant during it."""

import math
from array import array
from itertools import chain
from typing import NamedTuple

import numpy as np

from plantmark.control.algebra import Array, Mask

# With a larger share of its readings or replies missing, a stretch tells too little to be used.
MOST_MISSING = 0.5
# A reading this many times further off than probes can move it is a fault code, and is missing.
WILD = 10.0


class Ticks(NamedTuple):
    """Oldest first. A missing reading is NaN."""

    own: Array  # the readings less the neighbours' probes
    biases: Array
    as_read: Array


class History:
    """A row has the three parts of `Ticks` side by side."""

    __slots__ = (
        "_blank", "_gap", "_most_values", "_parts", "_rows", "_sensors", "_skipped",
        "stride", "tick", "unbroken",
    )  # fmt: skip

    def __init__(self, sensors: int, inputs: int, stride: int, kept: int, gap: int) -> None:
        """Any break in the samples is kept as `gap` missing ticks."""
        self._sensors, self.stride, self._gap = sensors, stride, gap
        self._blank = [math.nan] * sensors + [0.0] * inputs + [math.nan] * sensors
        self._most_values = 2 * kept * len(self._blank)
        self._rows = array("d")
        self._parts: list[list[float]] = []  # the samples of the tick under way
        self.tick = self._skipped = 0
        self.unbroken = 1  # the ticks since the last break
        self.skip(0)

    def __len__(self) -> int:
        return len(self._rows) // len(self._blank)

    def add(self, row: list[float]) -> bool:
        """Returns whether this sample completes a tick."""
        if self.stride > 1:
            self._parts.append(row)
            if len(self._parts) < self.stride:
                return False
            row, self._parts = [_mean(values) for values in zip(*self._parts)], []
        self._keep(row, 1)
        return True

    def extend(self, columns: list[list[float]]) -> None:
        """Several samples."""
        if self.stride == 1:
            self._keep([*chain.from_iterable(zip(*columns))], len(columns[0]))
        else:
            for row in zip(*columns):
                self.add(list(row))

    def _keep(self, values: list[float], ticks: int) -> None:
        self.tick += ticks
        self.unbroken += ticks
        rows = self._rows
        rows.fromlist(values)
        if len(rows) > self._most_values:
            del rows[: len(self) // 2 * len(self._blank)]

    def skip(self, samples: int) -> None:
        """Time passes, and the samples to come do not follow on from those so far."""
        ticks, self._skipped = divmod(self._skipped + samples, self.stride)
        self.tick += ticks
        self._parts = []
        if self.unbroken:
            self.unbroken = 0
            self._rows.fromlist(self._blank * self._gap)

    def follow(self, earlier: "History") -> None:
        """Begin with the ticks of one that has the same stride."""
        self._rows = earlier._rows[-self._most_values // 2 :] + self._rows

    def last(self, ticks: int) -> Ticks:
        width = len(self._blank)
        kept = array("d", self._blank * (ticks - len(self))) + self._rows[-ticks * width :]
        rows = np.frombuffer(kept).reshape(-1, width)
        sensors = self._sensors
        return Ticks(rows[:, :sensors], rows[:, sensors:-sensors], rows[:, -sensors:])

    def period(self, sensor: int, shortest: int) -> int:
        """A lag at which the latest readings repeat earlier ones exactly, or 0."""
        y, ticks = self.last(len(self)).as_read[::-1, sensor], self._gap
        lags = shortest + np.flatnonzero(y[shortest : len(y) - ticks] == y[0])
        return next((lag for lag in lags.tolist() if (y[lag : lag + ticks] == y[:ticks]).all()), 0)

    def update_interval(self, sensor: int) -> int:
        """The samples for which a reading usually stands still, as an analyser's does, or 0."""
        y = self.last(len(self)).as_read[:, sensor]
        gaps = np.diff(np.flatnonzero(np.diff(y[~np.isnan(y)])))
        # An update within a tick changes two of them.
        long = gaps[gaps > 1]
        return int(self.stride * gaps.sum() / len(long)) if long.sum() > gaps.sum() / 2 else 0


def find_missing(y: Array, reach: float) -> Mask | None:
    """Those of a sensor's readings that are absent or wild, if any. Probes move it by `reach`."""
    if y.max() - y.min() <= WILD * reach:
        return None
    read = np.sort(y[~np.isnan(y)])
    # Where even the middle half of the readings lie that far apart, none can be trusted.
    if not len(read) or read[3 * len(read) // 4] - read[len(read) // 4] > WILD * reach:
        return np.ones(len(y), dtype=bool)
    return np.isnan(y) | (np.abs(y - read[len(read) // 2]) > WILD * reach)  # type: ignore[no-any-return]


def is_unread(y: Array, reach: float) -> bool:
    """Whether these latest readings are too few to probe on."""
    missing = find_missing(y, reach)
    return missing is not None and bool(missing.mean() >= MOST_MISSING)


def interpolated(y: Array, missing: Mask | None) -> Array:
    if missing is None:
        return y
    read = np.flatnonzero(~missing)
    return np.interp(np.arange(len(y)), read, y[read]) if len(read) else np.zeros(len(y))


def _mean(values: tuple[float, ...]) -> float:
    total = sum(values)
    if total == total:
        return total / len(values)
    read = [value for value in values if value == value]
    return sum(read) / len(read) if read else total

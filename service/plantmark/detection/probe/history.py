"""The last few ticks' readings and biases."""

from array import array

import numpy as np

from plantmark.control.algebra import Array, Mask


class History:
    """A reading that never came is held at its last value, and noted in `unread`."""

    __slots__ = (
        "_has_holes", "_most_values", "_no_bias", "_parts", "_rows", "_sensors", "_width", "latest",
        "previous", "stride", "tick", "unread",
    )  # fmt: skip

    def __init__(self, sensors: int, inputs: int, stride: int, kept: int) -> None:
        self._sensors, self._width, self.stride = sensors, sensors + inputs, stride
        self._most_values = 2 * kept * self._width
        self._no_bias = [0.0] * inputs
        self.tick = -1  # the latest
        self.clear()

    def clear(self) -> None:
        """The samples to come do not follow on from these."""
        self._rows = array("d")
        self._parts: list[list[float]] = []  # the samples of the tick under way; NaN if absent
        self._has_holes = False
        self.unread: dict[int, list[int]] = {}  # by tick, the sensors
        self.latest: list[float] = []
        self.previous: list[float] = []

    def __len__(self) -> int:
        return len(self._rows) // self._width

    def add(self, y: list[float], present: Mask | None) -> bool:
        """Whether this sample completes a tick. The tick's bias is 0 until it is set."""
        if present is not None:
            y, self._has_holes = np.where(present, y, np.nan).tolist(), True
        if self.stride > 1:
            self._parts.append(y)
            if len(self._parts) < self.stride:
                return False
            y, self._parts = [_mean(values) for values in zip(*self._parts)], []
        self.tick += 1
        if self._has_holes:
            y = self._filled(y)
        self.previous, self.latest = self.latest, y
        rows = self._rows
        rows.fromlist(y + self._no_bias)
        if len(rows) > self._most_values:
            del rows[: len(self) // 2 * self._width]
            self.unread = {k: each for k, each in self.unread.items() if k > self.tick - len(self)}
        return True

    def _filled(self, y: list[float]) -> list[float]:
        self._has_holes = False
        if absent := [sensor for sensor, value in enumerate(y) if value != value]:
            self.unread[self.tick] = absent
        held = self.latest or [0.0] * self._sensors
        return [value if value == value else last for value, last in zip(y, held)]

    def set_bias(self, bias: list[float]) -> None:
        """That of the latest tick."""
        if self._rows:
            self._rows[-len(bias) :] = array("d", bias)

    def last(self, ticks: int) -> tuple[Array, Array]:
        """The readings and the biases, oldest first."""
        rows = np.array(self._rows[-ticks * self._width :]).reshape(-1, self._width)
        return rows[:, : self._sensors], rows[:, self._sensors :]

    def period(self, sensor: int, shortest: int, ticks: int) -> int:
        """A lag at which the last `ticks` readings repeat earlier ones exactly, or 0."""
        y = self.last(len(self))[0][::-1, sensor]
        lags = shortest + np.flatnonzero(y[shortest : len(y) - ticks] == y[0])
        return next((lag for lag in lags.tolist() if (y[lag : lag + ticks] == y[:ticks]).all()), 0)

    def share_unread(self, sensor: int, ticks: int) -> float:
        if not self.unread:
            return 0.0
        recent = range(self.tick + 1 - ticks, self.tick + 1)
        return sum(sensor in self.unread.get(tick, ()) for tick in recent) / ticks


def _mean(values: tuple[float, ...]) -> float:
    total = sum(values)
    if total == total:
        return total / len(values)
    read = [value for value in values if value == value]
    return sum(read) / len(read) if read else total

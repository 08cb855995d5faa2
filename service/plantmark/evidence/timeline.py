"""The seq and time of every sample so far, from a few marks and straight lines between them.

The package counts samples by index: 0 is the first that the recorder saw, and a lost one has none.
"""

from array import array
from bisect import bisect_right

import numpy as np
from numpy.typing import ArrayLike

from plantmark.detection.method import Json

MOST_MARKS = 96


class Timeline:
    __slots__ = ("_indices", "_period", "_seqs", "_times")

    def __init__(self, period: float) -> None:
        self._period = period
        self._indices, self._seqs, self._times = array("q"), array("q"), array("d")

    def mark(self, index: int, seq: int, time: float) -> None:
        if self._indices and self._indices[-1] == index:
            return
        for column in (self._indices, self._seqs, self._times):
            if len(column) == MOST_MARKS:
                del column[1 : MOST_MARKS // 2 : 2]
        self._indices.append(index)
        self._seqs.append(seq)
        self._times.append(time)

    def follow(self, index: int, seq: int, time: float) -> None:
        """Mark this sample if it has drifted from the nominal pace."""
        late = time - self._times[-1] - (index - self._indices[-1]) * self._period
        if abs(late) > self._period / 2:
            self.mark(index, seq, time)

    def until(self, index: int, seq: int, time: float) -> "Timeline":
        """A copy that reaches the latest sample, to read from."""
        copy = Timeline(self._period)
        copy._indices, copy._seqs, copy._times = self._indices[:], self._seqs[:], self._times[:]
        copy.mark(index, seq, time)
        return copy

    def index_of(self, seq: int) -> int:
        mark = max(bisect_right(self._seqs, seq) - 1, 0)
        return max(self._indices[mark] + seq - self._seqs[mark], 0)

    def index_at(self, time: float) -> int | None:
        """None for a time before the first sample."""
        if time < self._times[0]:
            return None
        return int(np.interp(time, self._times, self._indices))

    def times(self, indices: ArrayLike) -> list[float]:
        times = np.interp(np.asarray(indices), self._indices, self._times)
        return times.round(6).tolist()  # type: ignore[no-any-return]

    def seqs(self, indices: ArrayLike) -> list[int]:
        # A seq may be too large for a float, so only the samples lost since a mark are one.
        at, offsets = np.asarray(indices, dtype=np.int64), np.subtract(self._seqs, self._indices)
        before = np.maximum(np.searchsorted(self._indices, at, side="right") - 1, 0)
        lost = np.interp(at, self._indices, offsets) - offsets[before]
        return (at + offsets[before] + lost.astype(np.int64)).tolist()  # type: ignore[no-any-return]

    def moment(self, index: int | None, prefix: str = "") -> Json:
        """A sample's seq and time."""
        if index is None:
            return {f"{prefix}seq": None, f"{prefix}time": None}
        return {f"{prefix}seq": self.seqs([index])[0], f"{prefix}time": self.times([index])[0]}

    def seconds_between(self, first: int, last: int) -> float:
        """By the clock, unless the samples came faster than real time, as a simulation's do."""
        start, end = self.times([first, last])
        return max(end - start, (last - first) * self._period)

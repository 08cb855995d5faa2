"""Finds readings that repeat earlier ones exactly, as a recording's do and no noisy sensor's can.

Each block leaves one fingerprint, of the window that ends at its most striking sample. That choice
depends only on the readings, so a copy mostly makes the same one however its blocks are aligned.
"""

import math
import zlib
from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from plantmark.control.algebra import Array, Mask

BLOCK, OLDEST, WINDOW = 32, 100_000, 16
_SLOTS = OLDEST // BLOCK + 3
# Arbitrary weights, differenced twice so that a level or a ramp is not striking.
_CONTRAST = np.diff([0, 0, 1.0, -0.37, 0.83, 1.91, -1.13, 0.59, -1.57, 0.23, 1.31, 0, 0], 2)
# A coarse sensor meets its past by chance. So a match needs this many different readings, and
# must be as unlikely as this many tosses of a coin.
FEWEST_LEVELS, CONVINCING_BITS = 4, 40.0
# A repeat that has not been met again for this many samples is over.
_EXPIRY = 8 * BLOCK


@dataclass(slots=True)
class Repeat:
    """From index `first` to `last`, readings equal those `lag` samples before."""

    lag: int
    first: int
    last: int
    bits: float = 0.0
    windows: int = 0


class Repeats:
    """For all of a plant's sensors. An index counts the samples that it has been given."""

    __slots__ = ("_end", "_full", "_readings", "finders", "found", "matched")

    def __init__(self, sensors: int, phase: int) -> None:
        """The first block is short by `phase`, so that plants do not all search at one sample."""
        self.finders = [RepeatFinder() for _ in range(sensors)]
        #: By sensor that is doing so just now, whether it stands still or repeats the past.
        self.found: dict[int, Literal["frozen", "repeat"]] = {}
        #: The sensors whose last block met their past, or froze. One match is not yet a repeat.
        self.matched: list[int] = []
        self._end, self._full = -(phase % BLOCK), 3 * BLOCK * sensors
        self._readings = array("d", [math.nan] * sensors * (2 * BLOCK - self._end))

    @property
    def room(self) -> int:
        """The samples that it can take, all at once too, without ending a block."""
        return (self._full - len(self._readings)) // len(self.finders) - 1

    def add(self, y: list[float]) -> bool:
        """Returns whether these samples end a block. A missing reading is NaN."""
        readings, width = self._readings, len(self.finders)
        for sensor in [sensor for sensor, how in self.found.items() if how == "frozen"]:
            if y[sensor - width] != readings[sensor - width]:
                del self.found[sensor]
        readings.fromlist(y)
        if len(readings) < self._full:
            return False
        self._end += BLOCK
        blocks = np.array(readings).reshape(3 * BLOCK, -1)
        del readings[: self._full // 3]
        self.matched = []
        for sensor, (finder, values) in enumerate(zip(self.finders, blocks.T)):
            if is_match := finder.add(values, self._end):
                self.matched.append(sensor)
            if is_match and finder.steady_since is not None:
                # The readings may have gone missing, which is no freeze.
                if values[-1] == values[-1]:
                    self.found[sensor] = "frozen"
            elif self.found.get(sensor) != "frozen":
                repeat = finder.ongoing(self._end)
                # A coarse sensor may give two probes the very same answer.
                if repeat and repeat.last > finder.answered_at + 2 * BLOCK:
                    self.found[sensor] = "repeat"
                elif self.found:
                    self.found.pop(sensor, None)
        return True

    def note_answers(self, sensors: Iterable[int]) -> None:
        """These sensors are live, or were until now."""
        for sensor in sensors:
            self.finders[sensor].answered_at = self._end + BLOCK - self.room
            if self.found.get(sensor) == "repeat":
                del self.found[sensor]


class RepeatFinder:
    """For one sensor."""

    __slots__ = (
        "_anchors",
        "_blocks",
        "_candidates",
        "_confirmed",
        "_end",
        "_prints",
        "answered_at",
        "steady_since",
    )

    def __init__(self) -> None:
        self._prints = np.zeros(_SLOTS, dtype=np.uint32)
        self._anchors = bytearray(_SLOTS)
        self._blocks = self._end = 0
        self.answered_at = -2 * BLOCK
        self._candidates: dict[int, Repeat] = {}
        self._confirmed: Repeat | None = None
        #: If the reading did not change in the last block, the index since which it has not.
        self.steady_since: int | None = None

    def add(self, values: Array, end: int) -> bool:
        """Take the three blocks before index `end`.

        Returns whether the last is a repeat, or the first in which a noisy sensor stands still.
        """
        slot = self._blocks % _SLOTS
        self._blocks, self._end = self._blocks + 1, end
        raw = values.tobytes()
        if raw[-8 * BLOCK - 8 : -8] == raw[-8 * BLOCK :]:
            self._prints[slot] = 0
            return self.steady_since is None and self._note_stop(values, end)
        self.steady_since = None

        anchor = int(np.correlate(values[1 - BLOCK - len(_CONTRAST) :], _CONTRAST).argmax())
        stop = 2 * BLOCK + anchor + 1
        fingerprint = zlib.crc32(raw[8 * (stop - WINDOW) : 8 * stop]) or 1
        is_match, is_repeat = self._prints == fingerprint, False
        if is_match[is_match.argmax()]:
            window = _present(values[stop - WINDOW : stop])
            if bits := surprise(window, window):
                age = int(((slot - 1 - np.flatnonzero(is_match)) % _SLOTS).min()) + 1
                lag = age * BLOCK + anchor - self._anchors[slot - age]
                is_repeat = self._weigh(bits, lag, end - BLOCK + anchor)
        self._prints[slot], self._anchors[slot] = fingerprint, anchor
        return is_repeat

    def _note_stop(self, values: Array, end: int) -> bool:
        self.steady_since = end - trailing(values == values[-1])
        before = _present(values[:BLOCK])
        is_noisy = len(set(before)) > BLOCK / 3 and surprise(before, before) > 2 * CONVINCING_BITS
        return is_noisy and self.steady_since < end

    def _weigh(self, bits: float, lag: int, last: int) -> bool:
        self._candidates = {k: r for k, r in self._candidates.items() if r.last > last - _EXPIRY}
        repeat = _extend(self._candidates, bits, lag, last)
        if repeat.bits < CONVINCING_BITS:
            return False
        if ongoing := self.ongoing(last):
            ongoing.last = last
        elif repeat.windows > 1:  # two different windows may share a fingerprint, but not twice
            self._confirmed = Repeat(lag, repeat.first, last)
        return True

    def ongoing(self, index: int) -> Repeat | None:
        repeat = self._confirmed
        return repeat if repeat and repeat.last > index - _EXPIRY else None

    def search(self, values: Array, end: int) -> Repeat | None:
        """Look up every window of the last `values`, which stop before index `end`.

        It is too slow for each block, but finds a repeat that an alarm has cut short.
        """
        values = values[-_EXPIRY:]
        raw, stops = values.tobytes(), range(WINDOW, len(values) + 1)
        prints = [zlib.crc32(raw[8 * (stop - WINDOW) : 8 * stop]) or 1 for stop in stops]
        slots = np.flatnonzero(np.isin(self._prints, prints))
        ages = (self._blocks - 1 - slots) % _SLOTS
        lasts = self._end - BLOCK * (ages + 1) + np.frombuffer(self._anchors, np.uint8)[slots]
        sources: dict[int, list[int]] = {}
        for source, fingerprint in sorted(zip(lasts.tolist(), self._prints[slots].tolist())):
            sources.setdefault(fingerprint, []).append(source)
        found: dict[int, Repeat] = {}
        for stop, fingerprint in zip(stops, prints):
            last, earlier = end - len(values) + stop - 1, sources.get(fingerprint, [])
            if count := bisect_left(earlier, last):
                window = _present(values[stop - WINDOW : stop])
                _extend(found, surprise(window, window), last - earlier[count - 1], last)
        sure = (
            each for each in found.values() if each.windows > 1 and each.bits >= CONVINCING_BITS
        )
        return min(sure, key=lambda each: each.first, default=None)


def _extend(candidates: dict[int, Repeat], bits: float, lag: int, last: int) -> Repeat:
    """Count a window that ends at index `last`, and matches the one `lag` samples before."""
    repeat = candidates.setdefault(lag, Repeat(lag, last - WINDOW + 1, last - WINDOW))
    repeat.bits += bits * min((last - repeat.last) / WINDOW, 1)
    repeat.last, repeat.windows = last, repeat.windows + 1
    return repeat


def repeat_within(values: Array, end: int) -> Repeat | None:
    """The longest repeat that lasts to the end of `values`, which stop before index `end`."""
    levels = set(_present(values[-2 * BLOCK :]))
    if len(levels) < FEWEST_LEVELS:
        return None
    bits, longest, its_lag = values.view(np.int64), 0, 0
    # Only a lag at which the last few readings agree is worth following.
    lags = np.flatnonzero(bits[-2::-1] == bits[-1]) + 1
    for back in range(2, FEWEST_LEVELS + 1):
        lags = lags[lags + back <= len(bits)]
        lags = lags[bits[-back - lags] == bits[-back]]
    for lag in lags.tolist():
        if (length := trailing(bits[lag:] == bits[:-lag])) > longest:
            longest, its_lag = length, lag
    if not longest or surprise(_present(values[-longest:]), _present(values)) < CONVINCING_BITS:
        return None
    return Repeat(its_lag, end - longest, end - 1)


def trailing(flags: Mask) -> int:
    """How many of the last flags are all true."""
    return len(flags) if flags.all() else int(flags[::-1].argmin())


def surprise(run: list[float], values: list[float]) -> float:
    """The bits that it takes to tell `run`, the end of `values`, by its levels or by its steps."""
    if len(set(run)) < FEWEST_LEVELS:
        return 0.0
    # Round-off must not make equal steps look different.
    levels = sorted(set(values))
    resolution = max(min(b - a for a, b in pairwise(levels)), 1e-12 * (levels[-1] - levels[0]))
    steps = [float(round((b - a) / resolution)) for a, b in pairwise(values)]
    return min(_bits(symbols, len(run) - 1) for symbols in (values, steps))


def _bits(symbols: list[float], last: int) -> float:
    counts = Counter(symbols)
    return sum([math.log2(len(symbols) / counts[symbol]) for symbol in symbols[-last:]])


def _present(values: Array) -> list[float]:
    return [value for value in values.tolist() if value == value]

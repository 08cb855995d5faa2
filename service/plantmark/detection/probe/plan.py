"""For one valve and one reading: how long a probe is held, and how long it is listened for."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.detection.probe.filters import Filter, Match, match
from plantmark.detection.probe.response import Response, pulse_response

# In samples. A bias that is held for fewer may fall between two scans of the PLC.
SHORTEST_HOLD = 3
# How far a routine probe's answer stands above the noise, in standard deviations: one that can be
# told from noise, and one that nearly always is. Twice that is heard even through a worn valve.
DETECTABLE, CLEAR = 3.0, 5.0
# The surest bet on a sign, as log odds. It bounds what one spike can cost.
SUREST = 3.0
# A probe is held long enough to keep the promise if the dead time grows by this many samples.
MORE_DEAD_SAMPLES = 2
# What a tick of listening costs, in nats: it delays the score, and lets in recorded probes.
LISTENING_COST = 0.15
# A window ends once its variance is within this share of the least: the rest comes too slowly.
WINDOW_SLACK = 0.15
_NODES, _NODE_WEIGHTS = hermegauss(24)


class Drive(NamedTuple):
    """What a plan is chosen for."""

    size: float  # with `auto`, the size that a design assumes
    peak: float
    least_gain: float  # g₀: the promise holds for a reading that gives this share of its answer
    is_size_auto: bool
    period: float = 1.0  # the valve's sample time, in the reading's samples


class Timing(NamedTuple):
    """In ticks."""

    hold: int
    window: int


def evidence_per_probe(snr: float) -> float:
    """The mean score of a probe under a replay, whose missing answer is `snr` deviations."""
    odds = np.clip(2 * snr * (snr + _NODES), -SUREST, SUREST)
    return max(float(_NODE_WEIGHTS @ np.log(2 / (1 + np.exp(-odds)))) / math.tau**0.5, 1e-9)


class Plan:
    """A check is one routine probe, and then if need be escalated ones, back to back.

    Each part is worked out when it is first needed, so that a site's plants load quickly.
    """

    def __init__(
        self, response: Response, drive: Drive, max_swing: float, stored: Json | None = None
    ) -> None:
        self.response, self.drive, self.max_swing = response, drive, max_swing
        self.stride = response.stride
        self._filters: dict[tuple[int, bool], Filter] = {}
        self._sizes: dict[int, float] = {}
        if stored and "routine" in stored and Drive(*stored["drive"]) == drive:
            self.routine, self.escalated = Timing(*stored["routine"]), Timing(*stored["escalated"])

    def to_json(self) -> Json:
        timings = {"routine": list(self.routine), "escalated": list(self.escalated)}
        return {"drive": list(self.drive), **timings}

    @cached_property
    def is_audible(self) -> bool:
        """Whether the longest probe of `peak` can be told from noise."""
        longest = self._holds[-1]
        found = self._match(Timing(longest, longest + len(self.response.B) - 1), False)
        return self.drive.peak >= DETECTABLE * math.sqrt(found.noise)

    @cached_property
    def clarity(self) -> float:
        """The answer to a routine probe of `size`, over the noise."""
        return self.drive.size / math.sqrt(self._match(self.routine, False).noise)

    @cached_property
    def is_cut_short(self) -> bool:
        """Whether the answer has only just begun at the last lag."""
        energy = self.response.B**2
        return bool(energy[-len(energy) // 4 :].sum() > energy.sum() / 2)

    @cached_property
    def is_clear(self) -> bool:
        return self.clarity >= CLEAR and not self.is_cut_short

    @cached_property
    def evidence(self) -> float:
        """The mean score of an escalated probe under a replay."""
        size = self._escalated_size(self.escalated.hold)
        return self._evidence(self._match(self.escalated, True), size)

    @property
    def withheld(self) -> float:
        """The share of `peak` that `max_swing` denies to its escalated probes."""
        return 1 - self._escalated_size(self.escalated.hold) / self.drive.peak

    @property
    def routine_samples(self) -> int:
        """How long a routine probe is listened for."""
        return self.stride * self.routine.window

    @property
    def pace(self) -> float:
        """The evidence that escalated probes gather in a sample."""
        return self.evidence / (self.stride * self.escalated.hold)

    @cached_property
    def first_size(self) -> float:
        """Of a routine probe. With `auto`, a little more than is needed to be clear."""
        size, peak = self.drive.size, self.drive.peak
        return min(size * (CLEAR + 1) / self.clarity, peak) if self.drive.is_size_auto else size

    @cached_property
    def reach(self) -> float:
        """About the furthest that probes and noise can move the reading."""
        return self.response.furthest * self.drive.peak + DETECTABLE * self.response.noise

    def pulse(self, hold: int) -> Array:
        """By sample, how far a probe of 1 moves the reading."""
        return np.abs(pulse_response(self.response.steps, hold * self.stride))

    def filter(self, hold: int, is_escalated: bool) -> Filter:
        """A probe that serves other readings too may be held for longer than this one needs."""
        if (found := self._filters.get((hold, is_escalated))) is None:
            own = self.escalated if is_escalated else self.routine
            weights = self._match(Timing(hold, hold + own.window - own.hold), is_escalated)
            found = Filter(self.response, hold, weights, self.reach)
            self._filters[hold, is_escalated] = found
        return found

    # Choosing the timings

    @cached_property
    def routine(self) -> Timing:
        # The longest hold lets a size that is chosen for its wear be the smallest.
        for hold in self._holds[-1:] if self.drive.is_size_auto else self._holds:
            found = self._match(timing := Timing(hold, self._window(hold, False)), False)
            is_loud = self.drive.size >= 2 * CLEAR * math.sqrt(found.noise)
            if is_loud and self._is_robust(hold, found, (1 + self.drive.least_gain) / 2):
                break
        return timing

    @cached_property
    def escalated(self) -> Timing:
        quickest, longest = math.inf, self._holds[-1]
        best = Timing(longest, longest)
        for hold in self._holds:
            size = self._escalated_size(hold)
            for window in range(hold, self._window(hold, True) + 1):
                # No probe tells more than its sign, which is one bit.
                if LISTENING_COST * window + hold / math.log(2) > quickest:
                    break
                found = self._match(Timing(hold, window), True)
                ticks = LISTENING_COST * window + hold / self._evidence(found, size)
                if ticks < quickest and (
                    hold == longest or self._is_robust(hold, found, self.drive.least_gain)
                ):
                    quickest, best = ticks, Timing(hold, window)
            if (hold + 1) * (LISTENING_COST + 1 / math.log(2)) > quickest:
                break
        return best

    @property
    def _holds(self) -> range:
        longest = len(self.response.B) // 2
        shortest = max(math.ceil(SHORTEST_HOLD * self.drive.period / self.stride), 2)
        return range(min(shortest, longest), longest + 1)

    def _escalated_size(self, hold: int) -> float:
        """Back-to-back probes share any `max_swing`, so they may have to be under `peak`."""
        if self.max_swing == math.inf:
            return self.drive.peak
        if hold not in self._sizes:
            # The earlier ones add up as the root of their squares. The factor is fitted to drills.
            pulse = self.pulse(hold)
            reach = pulse.max() + 2.5 * math.sqrt(pulse @ pulse / (hold * self.stride))
            self._sizes[hold] = min(self.drive.peak, self.max_swing / (reach + 1e-100))
        return self._sizes[hold]

    def _answer(self, hold: int) -> Array:
        return np.convolve(self.response.B, np.ones(hold))

    def _match(self, timing: Timing, is_escalated: bool) -> Match:
        missing = is_escalated and self.drive.least_gain * self._escalated_size(timing.hold)
        return match(self._answer(timing.hold), self.response.noise, *timing, missing)

    def _window(self, hold: int, is_escalated: bool) -> int:
        """The shortest that hears nearly all there is to hear."""
        low, high = hold, hold + len(self.response.B) - 1
        enough = (1 + WINDOW_SLACK) * self._match(Timing(hold, high), is_escalated).variance
        while high - low > 1:
            middle = (low + high) // 2
            is_enough = self._match(Timing(hold, middle), is_escalated).variance <= enough
            low, high = (low, middle) if is_enough else (middle, high)
        return high

    def _is_robust(self, hold: int, found: Match, share: float) -> bool:
        answer, at = self._answer(hold), np.arange(len(found.weights))
        later = np.interp(
            at - MORE_DEAD_SAMPLES / self.stride, np.arange(-1, len(answer)), [0, *answer]
        )
        return bool(found.weights @ later >= share)

    def _evidence(self, found: Match, size: float) -> float:
        return evidence_per_probe(self.drive.least_gain * size / found.variance**0.5)

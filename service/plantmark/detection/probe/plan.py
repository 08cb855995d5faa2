"""Which input each sensor listens to, how long a probe is held, and how long it is listened for."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.detection.probe.filters import Filter, Match, match, pulse_answer
from plantmark.detection.probe.response import ANSWER_LAGS, Response
from plantmark.detection.probe.settings import Settings

HOLDS = (2, 3, 4, 5, 6, 8, 10, 12)
FEWEST_SAMPLES_HELD = 3
# How far a routine probe's answer stands above the noise, in standard deviations: one that is
# heard even through a worn valve, one that is mostly heard, and one that is of any use.
AMPLE, CLEAR, AUDIBLE = 10.0, 5.5, 2.0
# A probe is held long enough that, if the dead time grows by this much, it keeps these shares of
# its answer.
MORE_DEAD_SAMPLES, ROUTINE_SHARE, INSISTENT_SHARE = 2, 0.65, 0.35
# The evidence that an alarm usually takes.
USUAL_BAR = 13
# What a tick of listening costs, in ticks: it also lets in more of a recording's own probes.
LISTENING_COST = 4
# The surest bet on a sign, as log odds. It bounds what one spike can cost.
SUREST = 3.0
_NODES, _NODE_WEIGHTS = hermegauss(24)


class Timing(NamedTuple):
    """In ticks."""

    hold: int
    window: int


def evidence_per_probe(snr: float) -> float:
    """The mean score of a probe under a replay, whose missing answer is `snr` deviations."""
    odds = np.clip(2 * snr * (snr + _NODES), -SUREST, SUREST)
    return max(float(_NODE_WEIGHTS @ np.log(2 / (1 + np.exp(-odds)))) / math.tau**0.5, 1e-9)


class Plan:
    """A check is one routine probe, and then if need be insistent ones, back to back."""

    def __init__(self, response: Response, settings: Settings, stored: Json | None = None) -> None:
        self.response, self.settings = response, settings
        energy = np.sum(np.cumsum(response.B, axis=2) ** 2, axis=2)
        self.inputs: list[int] = np.argmax(energy * settings.size**2, axis=1).tolist()
        if stored and stored["chosen_for"] == self._chosen_for:
            self.sensors: list[int] = stored["sensors"]
            self.routine, self.insistent = Timing(*stored["routine"]), Timing(*stored["insistent"])
        else:
            self._choose()

    # These are worked out when first needed, so that a site's plants load quickly.

    @cached_property
    def routine_filters(self) -> dict[int, Filter]:
        return self._filters(self._matches(self.routine, False))

    @cached_property
    def insistent_filters(self) -> dict[int, Filter]:
        return self._filters(self._matches(self.insistent, True))

    @cached_property
    def clarity(self) -> dict[int, float]:
        """By sensor, a routine probe's answer over the noise."""
        return dict(zip(self.sensors, self._clarity(self._matches(self.routine, False))))

    @cached_property
    def evidence(self) -> dict[int, float]:
        """By sensor, the mean score of an insistent probe under a replay."""
        return dict(zip(self.sensors, self._evidence(self._matches(self.insistent, True))))

    def _filters(self, found: list[Match]) -> dict[int, Filter]:
        pairs = zip(self.sensors, found)
        return {i: Filter(self.response, i, self.inputs[i], each) for i, each in pairs}

    @classmethod
    def from_json(cls, stored: Json, settings: Settings) -> "Plan":
        return cls(Response.from_json(stored), settings, stored)

    def to_json(self) -> Json:
        return {
            "version": 1,
            **self.response.to_json(),
            "chosen_for": self._chosen_for,
            "sensors": self.sensors,
            "routine": list(self.routine),
            "insistent": list(self.insistent),
        }

    @property
    def _chosen_for(self) -> list[float]:
        return [
            *self.settings.size.tolist(),
            *self.settings.peak.tolist(),
            self.settings.least_gain,
        ]

    @property
    def least_clarity(self) -> float:
        return min(self.clarity.values(), default=0.0)

    @property
    def is_clear(self) -> bool:
        return self.least_clarity >= CLEAR and not self.is_cut_short

    @property
    def is_cut_short(self) -> bool:
        """Whether some sensor's answer has only just begun at the last lag."""
        late = self.response.B[self.sensors, [self.inputs[i] for i in self.sensors]] ** 2
        return bool(np.any(late[:, -ANSWER_LAGS // 4 :].sum(axis=1) > late.sum(axis=1) / 2))

    def _choose(self) -> None:
        self.sensors = list(range(len(self.inputs)))
        longest = self._matches(Timing(HOLDS[-1], HOLDS[-1] + ANSWER_LAGS - 1), False)
        self.sensors = [i for i, z in enumerate(self._clarity(longest)) if z >= AUDIBLE]
        self.routine = self.insistent = Timing(HOLDS[-1], HOLDS[-1])
        if not self.sensors:
            return
        holds = [hold for hold in HOLDS if hold * self.response.stride >= FEWEST_SAMPLES_HELD]
        for hold in holds:
            self.routine = Timing(hold, self._window(hold, False))
            found = self._matches(self.routine, False)
            if min(self._clarity(found)) >= AMPLE and self._is_robust(hold, found, ROUTINE_SHARE):
                break
        quickest = math.inf
        for hold in holds:
            if hold * (LISTENING_COST + USUAL_BAR / math.log(2)) > quickest:
                break
            for window in range(hold, self._window(hold, True) + 1):
                found = self._matches(Timing(hold, window), True)
                ticks = LISTENING_COST * window + hold * USUAL_BAR / min(self._evidence(found))
                if ticks < quickest and (
                    self._is_robust(hold, found, INSISTENT_SHARE) or hold == HOLDS[-1]
                ):
                    quickest, self.insistent = ticks, Timing(hold, window)

    def _answer(self, sensor: int, hold: int) -> Array:
        return pulse_answer(self.response.B[sensor, self.inputs[sensor]], hold)

    def _matches(self, timing: Timing, is_insistent: bool) -> list[Match]:
        missing = self.settings.least_gain * self.settings.peak * is_insistent
        noise = self.response.noise
        return [
            match(self._answer(i, timing.hold), noise[i], *timing, missing[self.inputs[i]])
            for i in self.sensors
        ]

    def _window(self, hold: int, is_insistent: bool) -> int:
        """The shortest that hears nearly all there is to hear."""

        def variances(window: int) -> Array:
            return np.array(
                [each.variance for each in self._matches(Timing(hold, window), is_insistent)]
            )

        low, high = hold, hold + ANSWER_LAGS - 1
        enough = 1.15 * variances(high)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if np.all(variances(middle) <= enough) else (middle, high)
        return high

    def _is_robust(self, hold: int, found: list[Match], share: float) -> bool:
        for sensor, each in zip(self.sensors, found):
            answer, ticks = self._answer(sensor, hold), np.arange(len(each.weights))
            at = ticks - MORE_DEAD_SAMPLES / self.response.stride
            later = np.interp(at, np.arange(-1, len(answer)), [0, *answer])
            if each.weights @ later < share:
                return False
        return True

    def _clarity(self, found: list[Match]) -> list[float]:
        sizes = self.settings.size[self.inputs][self.sensors].tolist()
        return [size / math.sqrt(each.noise) for size, each in zip(sizes, found)]

    def _evidence(self, found: list[Match]) -> list[float]:
        missing = self.settings.least_gain * self.settings.peak[self.inputs][self.sensors]
        return [evidence_per_probe(a / each.variance**0.5) for a, each in zip(missing, found)]

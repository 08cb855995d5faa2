"""What one sensor has made of its probes: two opposite bets on each secret sign s.

Each bet scores log(2 P(s)), whose exp has a mean of at most 1 when its guess cannot know s.

- For a replay: the guess is the part of the answer g₀ that is missing. On a plant that gives just
  g₀ it is independent of s, whatever the noise, and a stronger answer only points it the wrong way.
- For a live sensor: the guess is the answer that came. Any recording is independent of s.
"""

import math
from typing import NamedTuple

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.detection.probe.filters import Filter
from plantmark.detection.probe.plan import SUREST

# A routine probe is answered outright if it is heard this many deviations above the noise.
OUTRIGHT = 3.0
# Failing that, the bets on a live sensor must win these log odds, or the second if it is in doubt.
BAR, BAR_IN_DOUBT = 2.3, 6.0
LEAST_LOUDNESS = 0.3
MEDIAN_SQUARE = 0.455  # of a unit normal
# The shape of an answer may be this far off, as a share of its size.
MISFIT = 0.3
GAIN_MEMORY = 8  # in probes


class Hearing(NamedTuple):
    """A filter's output, and the parts of it that a plant as modelled would owe to each probe."""

    heard: float
    probe: float  # the one being scored, with its sign
    later: float  # those after it on the same input
    others: float  # those before it, and those on other inputs


def bet(log_odds: float, sign: float) -> float:
    return math.log(
        2 / (1 + math.exp(-math.copysign(1, sign) * max(-SUREST, min(log_odds, SUREST))))
    )


class SensorEvidence:
    def __init__(self, least_gain: float) -> None:
        self._least_gain = least_gain
        self.against = 0.0  # the log-likelihood ratio of a replay
        self.is_in_doubt = False
        self.loudness = 1.0  # the noise as the filter hears it between probes, over the model's
        self._gains = [0.0, 0.0]  # heard and expected, over the last several probes
        self.begin_check()

    def begin_check(self) -> None:
        self.against = max(self.against, 0.0)
        self._for = self._heard = self._expected = 0.0
        self._scatter = 1.0  # the bets' errors in this check, over those foreseen

    def follow_noise(self, quiet: Array, variance: float) -> None:
        """By the median, which a change of set point does not move."""
        squares = np.sort(quiet * quiet)
        measured = float(squares[len(squares) // 2]) / MEDIAN_SQUARE / variance
        weight = len(quiet) / (len(quiet) + 100)
        self.loudness = max(self.loudness + weight * (measured - self.loudness), LEAST_LOUDNESS)

    @property
    def gain(self) -> float | None:
        return self._gains[0] / self._gains[1] if self._gains[1] else None

    def score(self, hearing: Hearing, used: Filter, *, is_routine: bool) -> bool:
        """Whether the sensor has now answered this check."""
        g0, (heard, probe, later, others) = self._least_gain, hearing
        size, noise = abs(probe), self.loudness * used.noise

        missing, variance = g0 * (probe + later) - heard, noise + used.overlap
        self.against += bet(2 * g0 * size * missing / (self._scatter * variance), probe)
        if not is_routine:
            error = min((missing - g0 * probe) ** 2 / variance, 9 * self._scatter)
            self._scatter = max(self._scatter + 0.15 * (error - self._scatter), 0.5)

        gain = min(max(self._heard / self._expected, g0 / 2), 3.0) if self._expected else 1.0
        answer = heard - gain * others
        variance = noise + gain**2 * (used.overlap / g0**2 + (MISFIT * size) ** 2)
        self._for += bet(2 * gain * size * answer / variance, probe)

        self._note_gain(heard * (probe + others), (probe + others) ** 2, size**2)
        if self._heard < g0 / 2 * self._expected:
            return False
        is_plain = answer * probe / size >= max(OUTRIGHT * math.sqrt(noise), g0 * size)
        if self.is_in_doubt:
            return self._for >= BAR_IN_DOUBT
        return self._for >= BAR or (is_routine and is_plain)

    def _note_gain(self, heard: float, expected: float, scale: float) -> None:
        self._heard += heard
        self._expected += expected
        kept = 1 - 1 / GAIN_MEMORY
        self._gains = [
            kept * total + new / scale for total, new in zip(self._gains, (heard, expected))
        ]

    def clear(self, *, is_in_doubt: bool) -> None:
        self.against, self.is_in_doubt = 0.0, is_in_doubt

    def forget_gain(self) -> None:
        self._gains = [0.0, 0.0]

    def save(self) -> Json:
        return {
            "against": self.against,
            "in_doubt": self.is_in_doubt,
            "loudness": self.loudness,
            "gain": self._gains,
        }

    def restore(self, saved: Json) -> None:
        self.against, self.is_in_doubt = saved["against"], saved["in_doubt"]
        self.loudness, self._gains = saved["loudness"], list(saved["gain"])

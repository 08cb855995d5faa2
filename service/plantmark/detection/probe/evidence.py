"""What one sensor has made of its probes: two opposite bets on each secret sign s.

Each bet scores log(2 P(s)), whose exp has a mean of at most 1 when its guess cannot know s.

- For a replay: the guess is the part of the answer g₀ that is missing. On a plant that gives just
  g₀ it is independent of s, whatever the noise, and a stronger answer only points it the wrong way.
- For a live sensor: the guess is the answer that came. Any recording is independent of s.

The bets for a replay are summed as in the Shiryaev–Roberts test:  R ← (R + Δt / every) exp(score).
On a live plant the mean of R then grows by at most 1 in each `every`, however the checks are timed.
"""

import math
from typing import NamedTuple

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import Json
from plantmark.detection.probe.filters import Filter
from plantmark.detection.probe.plan import SUREST

# A routine probe is answered outright if it is heard this many deviations above the noise, and
# at this share of the recent gain: a recording's own probes seldom line up so well.
OUTRIGHT, USUAL_SHARE = 3.0, 0.6
# Failing that, the bets on a live sensor must win these log odds, or the second if it is in doubt.
BAR, BAR_IN_DOUBT = 2.3, 6.0
LEAST_LOUDNESS = 0.3
MEDIAN_SQUARE = 0.455  # of a unit normal
# The shape of an answer may be this far off, as a share of its size.
MISFIT = 0.3
GAIN_MEMORY = 8  # in probes
# A recording's own probes come as bursts of noise. The bets shrink at once, and recover this fast.
BURST_FADES = 0.35
NO_EVIDENCE = -50.0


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
        self.against = NO_EVIDENCE  # log R
        self.is_in_doubt = False
        self.loudness = 1.0  # the noise as the filter hears it between probes, over the model's
        self._gains = [0.0, 0.0]  # their sum and their count, over the last several probes
        self.begin_check()

    def begin_check(self) -> None:
        self._for = self._for_at_other_pace = self._burst = 0.0
        self.change_pace()

    def change_pace(self) -> None:
        """A worn valve answers spaced probes and quick ones differently, so each has its bets."""
        self._for, self._for_at_other_pace = self._for_at_other_pace, self._for
        self._gain_sum = self._misfit = 0.0
        self._scored = 0

    def follow_noise(self, quiet: Array, variance: float) -> None:
        """By the median, which a change of set point does not move."""
        squares = np.sort(quiet * quiet)
        measured = float(squares[len(squares) // 2]) / MEDIAN_SQUARE / variance
        weight = len(quiet) / (len(quiet) + 100)
        self.loudness = max(self.loudness + weight * (measured - self.loudness), LEAST_LOUDNESS)

    @property
    def gain(self) -> float | None:
        return self._gains[0] / self._gains[1] if self._gains[1] else None

    @property
    def is_answering(self) -> bool:
        """Whether the probes at this pace show a gain nearer to g₀ than to none."""
        return self._gain_sum >= self._least_gain / 2 * self._scored

    def score(self, hearing: Hearing, used: Filter, waited: float, *, is_routine: bool) -> bool:
        """Whether the sensor has now answered this check. `waited` is Δt / every."""
        self._bet_on_replay(hearing, used, waited, is_routine=is_routine)
        gain, g0 = self._bet_on_life(hearing, used), self._least_gain
        usual, kept = USUAL_SHARE * min(self.gain or 1.0, 1.0), 1 - 1 / GAIN_MEMORY
        self._gains = [kept * self._gains[0] + gain, kept * self._gains[1] + 1]
        if not self.is_answering:
            return False
        if self.is_in_doubt:
            return self._for >= BAR_IN_DOUBT
        noise = math.sqrt(self.loudness * used.noise) / abs(hearing.probe)
        return self._for >= BAR or (is_routine and gain >= max(OUTRIGHT * noise, g0, usual))

    def _bet_on_replay(
        self, hearing: Hearing, used: Filter, waited: float, *, is_routine: bool
    ) -> None:
        g0, (heard, probe, later, _) = self._least_gain, hearing
        missing = g0 * (probe + later) - heard
        calm = self.loudness if is_routine else min(self.loudness, 1.0)
        variance = calm * used.noise + used.overlap
        odds = 2 * g0 * abs(probe) * missing / (variance * max(self._burst, 1))
        self.against = float(np.logaddexp(self.against, math.log(waited))) + bet(odds, probe)
        error = (missing - g0 * probe) ** 2 / variance
        self._burst += (1 - BURST_FADES) * (error - self._burst)

    def _bet_on_life(self, hearing: Hearing, used: Filter) -> float:
        """Returns the gain that this probe shows."""
        g0, (heard, probe, _, others), scored = self._least_gain, hearing, self._scored
        gain = min(max(self._gain_sum / scored, g0 / 2), 3.0) if scored else 1.0
        answer, size = heard - gain * others, abs(probe)
        foreseen = self.loudness * used.noise + gain**2 * (
            used.overlap / g0**2 + (MISFIT * size) ** 2
        )
        variance = (foreseen + self._misfit) / max(scored, 1)
        self._for += bet(2 * gain * size * answer / variance, probe)
        if scored:
            self._misfit += (answer - gain * probe) ** 2
        self._gain_sum += answer / probe
        self._scored += 1
        return answer / probe

    def clear(self, *, is_in_doubt: bool) -> None:
        self.against, self.is_in_doubt = NO_EVIDENCE, is_in_doubt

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

"""Whether a reading has answered one valve. This ends a check, and never raises the alarm.

It makes the opposite bet to the evidence: it guesses each sign from the answer that came. No
recording depends on the signs, so one reaches odds of n to 1 in at most one check of n.
"""

import math

import numpy as np
from scipy.special import ndtri

from plantmark.areas.evidence import score
from plantmark.control.algebra import Array
from plantmark.detection.probe.filters import Filter, Measurement
from plantmark.detection.probe.fitting import MISFIT
from plantmark.detection.probe.plan import CLEAR, DETECTABLE

# The log odds that end a check: 10 to 1, which takes four probes, or 400 to 1 for a reading that is
# under suspicion after an alarm, a repeat, an undecided check or neighbours' unanswered ones.
BAR, SUSPECT_BAR = 2.3, 6.0
# In probes. A shorter memory makes the gain too noisy to show wear.
GAIN_MEMORY = 8
# With fewer probes, or fewer nats won on them beside noise or neighbours' probes, healthy loops
# would warn by chance.
PROBES_BEFORE_WARNING, WARNING_DOUBT = 3, 1.0
# A quiet loop need only not have lost more than this, as one does whose dead time has grown.
QUIET_DOUBT = -1.5
_MEDIAN_SQUARE = float(ndtri(3 / 4)) ** 2  # of a unit normal


class AnswerTest:
    def __init__(self, least_gain: float) -> None:
        self._least_gain = least_gain
        self.loudness = 1.0  # the noise as the filter hears it between probes, over the model's
        self.recent_gains = [0.0, 0.0]  # their sum and their count
        #: How much more than its model the valve moves the reading just now. It is at least 1.
        self.excess = 1.0
        self.end_check()

    def end_check(self) -> None:
        self._log_odds = self._burst = self._check_gains = self._least_doubt = 0.0
        #: The probes of this check, and the sum of the scores that were bet on their silence.
        self.probes, self.doubt = 0, 0.0
        self.is_silent = self._is_outright = False
        #: Whether this check's answers stand so far above the noise that they are no chance.
        self.is_certain = False
        self.change_pace()

    def change_pace(self) -> None:
        """A worn valve answers spaced probes and quick ones differently."""
        self._gain_sum = self._misfit = 0.0
        self._scored = 0

    def follow_noise(self, quiet: Array, variance: float, weight: float) -> None:
        """By the median, which a change of set point does not move."""
        squares = np.sort(quiet * quiet)
        measured = float(squares[len(squares) // 2]) / _MEDIAN_SQUARE / variance
        # In logarithms, so that a spell of garbage is forgotten within a few checks.
        self.loudness *= (max(measured, MISFIT**2) / self.loudness) ** weight

    def stake(self, used: Filter, size: float) -> float:
        """The best for the evidence, if the noise is normal: 2 μ / σ².

        A recording's own probes come as bursts of noise, so the last few probes' noise counts too.
        """
        variance = max(self.loudness * used.noise + used.overlap, self._burst)
        return 2 * self._least_gain * size / variance

    @property
    def gain(self) -> float | None:
        total, count = self.recent_gains
        return total / count if count else None

    @property
    def is_answering(self) -> bool:
        """Whether the probes at this pace show a gain nearer to g₀ than to none."""
        return self._gain_sum >= self._least_gain / 2 * self._scored

    def add(
        self, probe: float, as_read: Measurement, neighbours: float, used: Filter, is_routine: bool
    ) -> None:
        """`probe` has its sign. `neighbours` is what other valves add, if the reading is live."""
        g0, usual = self._least_gain, min(self.gain or 1.0, 1.0)
        self._burst = (self._burst + (as_read.measured - g0 * as_read.later) ** 2) / 2
        variance = self.loudness * used.noise + (MISFIT * neighbours) ** 2
        gain = self._bet(probe, as_read, neighbours, variance, used.overlap)
        # A recording holds none of the neighbours' probes, so it is quieter with them left in.
        if abs(left_in := gain + neighbours / probe) < abs(gain - usual):
            gain = left_in
        self._gain_sum += gain
        self._scored += 1
        total, count = ((1 - 1 / GAIN_MEMORY) * each for each in self.recent_gains)
        self.recent_gains = [total + gain, count + 1]
        self._check_gains += gain
        self.probes += 1
        noise = math.sqrt(variance / self.probes) / abs(probe)
        # Noise that hides a loud answer seldom cancels it exactly, so one silent probe says enough.
        is_telling = is_routine and abs(gain) < g0 / 2 and usual > 1.5 * CLEAR * noise
        is_quiet = not neighbours and noise <= g0 / 2
        if not is_quiet:
            crowding = min(abs(neighbours / probe), 2)
            self._least_doubt = max(self._least_doubt, WARNING_DOUBT * (1 + crowding))
        is_sure = self.doubt >= (QUIET_DOUBT if is_quiet else self._least_doubt)
        if is_telling or (self.probes >= PROBES_BEFORE_WARNING and is_sure):
            self.is_silent |= self._check_gains < g0 / 2 * self.probes
        # A recording's own probes seldom line up well enough to show most of the usual gain.
        least = max(DETECTABLE * noise, g0, (1 - MISFIT) * usual / self.probes)
        self._is_outright = is_routine and self._check_gains >= least * self.probes
        self.is_certain = self._check_gains / self.probes >= max(CLEAR * noise, 1 - MISFIT)
        if is_routine:
            surely = min(gain - 2 * noise, 2 * self.excess)
            self.excess = max(1.0, surely, (self.excess + surely) / 2)

    def has_answered(self, *, is_suspect: bool) -> bool:
        if is_suspect:
            return self.is_answering and self._log_odds >= SUSPECT_BAR
        return self.is_answering and (self._is_outright or self._log_odds >= BAR)

    @property
    def is_nearly_answered(self) -> bool:
        """Whether one more routine probe may settle it, and so spare the plant those at `peak`."""
        is_early = self.probes < PROBES_BEFORE_WARNING
        return is_early and self._check_gains >= self._least_gain * self.probes

    def _bet(
        self, probe: float, as_read: Measurement, neighbours: float, noise: float, overlap: float
    ) -> float:
        """Returns the gain that this probe shows."""
        g0, scored, size = self._least_gain, self._scored, abs(probe)
        gain = max(self._gain_sum / scored, g0 / 2) if scored else 1.0
        answer = as_read.measured - neighbours - gain * as_read.earlier
        foreseen = noise + gain**2 * (overlap / g0**2 + (MISFIT * size) ** 2)
        variance = (foreseen + self._misfit) / max(scored, 1)
        self._log_odds += score(2 * gain * size * answer / variance, probe)
        if scored:
            self._misfit += (answer - gain * probe) ** 2
        return answer / probe

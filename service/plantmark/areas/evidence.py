"""Every bet, every discard and every share of false alarms. The promise rests on this file alone.

Each probe has a secret sign s, and each reading that listens to it settles one bet on that sign:

    score = log 2σ(s b),    b = stake × (g₀ × expected − measured),    σ(x) = 1 / (1 + e⁻ˣ)
    R ← (R + Δt / every) exp(score)                                    (Shiryaev and Roberts)

The bracket is the part of the least answer, g₀, that is missing. Under a replay it has the sign s,
and R grows. On a live plant it is c − d: c is noise and the answers to earlier probes, and d is
what this probe and later ones add beyond g₀ times the model. The promise's condition is s d ≥ 0.

Then s b ≤ s × stake × c, and the score is at most that of a bet on c alone. Neither c nor the
stake, which is fixed before s is drawn, can depend on s, so that bet's exp has a mean of exactly 1.
So the mean of R grows by at most 1 in each `every`, however the probes are timed, and it takes
`arl_h` samples on average to reach arl_h / every. Setting R to 0 only makes that longer.

A reading bets on one valve at a time. The probes of two valves can cancel in a live reading, and
bets on both would then win together.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.probe.filters import Filter, Measurement
from plantmark.detection.probe.gaps import MOST_MISSING
from plantmark.detection.probe.plan import SUREST
from plantmark.detection.probe.secret import Secrets

# The share of each plant's false alarms that is set aside for its area's pooled test.
POOLED_SHARE = 0.5
# A reading that never finishes its check must not keep every joint check open.
MOST_JOINT_CHECKS = 8
# log R when R is 0, as a number that JSON can hold.
NO_EVIDENCE = math.log(math.ulp(0.0))


def threshold(arl_h: float, every: float) -> float:
    return math.log(max(arl_h / every, 2))


def log_share(readings: int, *, is_pooled: bool) -> float:
    """Any of a plant's readings may raise its alarm, and so may its area. They share the odds."""
    return math.log((1 - POOLED_SHARE * is_pooled) / max(readings, 1))


def score(log_odds: float, sign: float) -> float:
    signed = math.copysign(1, sign) * max(-SUREST, min(log_odds, SUREST))
    return math.log(2 / (1 + math.exp(-signed)))


@dataclass(slots=True, eq=False)
class Probe:
    """It has no sign until every bet on it has been placed."""

    number: int  # in its area
    sample: int  # the index of its valve's sample
    bias: float = 0.0
    undelivered: float = 0.0  # the share of its samples that the link lost or did not apply
    is_cut_short: bool = False  # by a standby or a live stop

    def draw(self, size: float, secrets: Secrets) -> None:
        self.bias = size * secrets.sign()


@dataclass(slots=True)
class Bet:
    """Times are indices of the reading's samples."""

    probe: Probe
    filter: Filter
    due: int  # the last sample of its window
    stake: float
    waited: float  # Δt / every
    period: int  # of a looped recording, or 0
    may_accuse: bool


class Evidence:
    """Against one reading."""

    __slots__ = ("_every", "_least_gain", "last_bet_at", "log_r", "open")

    def __init__(self, least_gain: float, every: float) -> None:
        self._least_gain, self._every = least_gain, every
        self.log_r, self.last_bet_at = NO_EVIDENCE, 0
        self.open: deque[Bet] = deque()

    def place(
        self,
        probe: Probe,
        used: Filter,
        samples: range,
        stake: float,
        past: Array | None,
        *,
        may_accuse: bool,
    ) -> None:
        """`samples` is the window. A loop in the `past` readings will be cancelled."""
        waited = min(max(samples.start - self.last_bet_at, 1) / self._every, 1.0)
        # The readings that are taken away must all come before the probe, or they would favour
        # one sign.
        period = 0 if past is None else _period(past, len(samples), used.lead)
        self.open.append(Bet(probe, used, samples[-1], stake, waited, period, may_accuse))
        self.last_bet_at = samples.start

    def settle(self, bet: Bet, as_read: Measurement) -> float | None:
        """Returns the score, or None for a probe that does not count.

        Only a failing link discards a probe. A limit or a standby would stop just the probes
        towards it, which gives the sign away, so such a probe is scored for what was delivered.
        """
        if max(bet.probe.undelivered, as_read.missing) > MOST_MISSING:
            return None
        missing = self._least_gain * (as_read.own + as_read.later) - as_read.measured
        won = score(bet.stake * missing, bet.probe.bias)
        if bet.may_accuse:
            self.log_r = _log_sum(self.log_r, math.log(bet.waited)) + won
        return won

    def void(self) -> None:
        """Drop the open bets, at an alarm, an operator's standby or the loss of the stream."""
        self.open.clear()

    def clear(self) -> None:
        self.log_r = NO_EVIDENCE
        self.open.clear()


def _period(past: Array, shortest: int, matching: int) -> int:
    """A lag at which the latest readings repeat earlier ones exactly, or 0."""
    y = past[::-1]
    lags = shortest + np.flatnonzero(y[shortest : len(y) - matching] == y[0])
    return next((k for k in lags.tolist() if (y[k : k + matching] == y[:matching]).all()), 0)


def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@dataclass
class _JointCheck:
    log_weight: float
    first_probe: int
    valves: dict[Hashable, Hashable]  # by reading, the one whose probes count for it
    log_bets: dict[Hashable, float]  # by reading

    @property
    def log_evidence(self) -> float:
        by_valve: dict[Hashable, list[float]] = {}
        for reading, valve in self.valves.items():
            by_valve.setdefault(valve, []).append(math.exp(min(self.log_bets[reading], 300)))
        means = sorted(sum(bets) / len(bets) for bets in by_valve.values())
        return self.log_weight + sum(math.log((1 + mean) / 2) for mean in means[:-1])


class PooledTest:
    """The area's own way to an alarm: the bets of readings that were checked together.

    Let Eᵢ be the product of a reading's bets since a joint check began. Readings on one valve
    share its signs, so their Eᵢ are averaged. The valves' signs are independent, so on a live plant
    the product of (1 + E) / 2 over any of them has a mean of at most 1, if d includes the later
    probes of them all. The strongest is left out, so that one stuck valve is never enough. Each
    joint check is weighted by the time since the last, so their sum grows as a reading's R does.
    """

    def __init__(self) -> None:
        self._open: deque[_JointCheck] = deque(maxlen=MOST_JOINT_CHECKS)

    def begin(self, valves: Mapping[Hashable, Hashable], first_probe: int, weight: float) -> None:
        """Only probes that are still to be drawn count: earlier ones may have caused this check."""
        if len(set(valves.values())) > 1 and weight > 0:
            bets = dict.fromkeys(valves, 0.0)
            self._open.append(_JointCheck(math.log(weight), first_probe, dict(valves), bets))

    def add(self, reading: Hashable, valve: Hashable, bet: Bet, won: float) -> None:
        for check in self._open if bet.may_accuse else ():
            if check.valves.get(reading) == valve and bet.probe.number >= check.first_probe:
                check.log_bets[reading] += won

    def drop(self, reading: Hashable) -> None:
        """It has answered, or starts afresh. Its Eᵢ becomes 0, which can only lower the product."""
        for check in [check for check in self._open if reading in check.valves]:
            check.log_bets[reading] = -math.inf
            left = {check.valves[each] for each, bets in check.log_bets.items() if bets > -math.inf}
            if len(left) < 2:
                self._open.remove(check)

    @property
    def statistic(self) -> float:
        return float(np.logaddexp.reduce([-math.inf, *(each.log_evidence for each in self._open)]))

    @staticmethod
    def threshold(promises: Iterable[tuple[float, float]], shortest_every: float) -> float:
        """For the strictest of these thresholds, each with its `every`."""
        log_interval = max(bar + math.log(every) for bar, every in promises)
        return log_interval - math.log(POOLED_SHARE * shortest_every)

"""Keeps the probes of all an area's valves within one reading's `max_swing`. Times are seconds."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plantmark.areas.link import Link
from plantmark.control.algebra import Array
from plantmark.detection.probe.response import Response, pulse_response
from plantmark.plant.values import SHARE_USED

# A controller undoes a bias within about this many times as long as the reading took to answer.
UNDONE_AFTER = 4
# The part of a limit's share that is kept back for the first, small probes of an unknown valve.
RESERVE = 0.45
# A fit that is mere noise, and under this share of a limit at `peak`, is left out of the ledger.
NEGLIGIBLE = 0.05
# In horizons of a response. A reading that is never proved live cannot clear its drift.
DRIFT_MEMORY = 20


class Room(NamedTuple):
    """The largest probe that limits allow."""

    now: float = math.inf  # of either sign, beside the probes that are under way
    alone: float = math.inf
    limit: str = ""  # the one that sets `alone`, in plain words
    owed: float = 0.0  # a probe that would take back the drift of a loop that may be blind


@lru_cache(maxsize=4096)
def _shapes(response: Response, hold: int, is_inner_loop: bool) -> tuple[Array, float, float]:
    """What a probe of 1 does, by sample and case; the most of that; and what an integrator keeps.

    The cases are the response as fitted, as a controller undoes it, and with that controller blind.
    A blind inner loop never sees itself reach its set point, so it integrates its master's probes.
    """
    step, horizon, rise = response.long_steps, len(response.steps), response.rise
    lags, sign = np.arange(1, len(step) + 1), np.sign(step[rise - 1])
    undone = step * np.clip((UNDONE_AFTER - lags / rise) / (UNDONE_AFTER - 1), 0, 1)
    blind = np.maximum.accumulate(np.maximum(sign * step, 0))
    slope = blind[rise - 1] / rise * (rise > horizon / 2)
    if is_inner_loop:
        slope = (blind / np.maximum(lags, rise / 2)).max()
        blind = np.maximum(blind, slope * np.minimum(lags, horizon + hold))
    pulse = pulse_response(np.column_stack([step, undone, sign * blind]), hold)
    return pulse, float(np.abs(pulse).max()), float(sign * slope * hold)


class Limit:
    """A ledger of what the probes that have been sent will still add to the reading."""

    def __init__(self, max_swing: float, sample_time: float, description: str) -> None:
        self.max_swing, self._sample_time, self.description = max_swing, sample_time, description
        #: Less while its plant is away, since the valves of another replica may be using it too.
        self.share = SHARE_USED
        #: A valve whose effect is not yet known is being learnt.
        self.has_unknown_valve = False
        self._to_come, self._now = np.zeros((0, 3)), 0
        self._area: object = None
        # What the probes since its last answer have added, if its loop has been blind since.
        self._drift, self._drift_memory = 0.0, 1.0

    def is_felt(self, link: Link, size: float) -> bool:
        """Whether such probes matter to it. Most valves of a large area do not reach it at all."""
        return link.is_heard or size * link.response.furthest > NEGLIGIBLE * self.max_swing

    def alone(self, link: Link, hold: float) -> float:
        """The largest probe that it allows with no other under way."""
        _, furthest, _, scale = self._shape(link, hold)
        return float(self.share * self.max_swing / (scale * furthest + 1e-100))

    def room(self, link: Link, hold: float, now: float) -> Room:
        beside = min(self.room_towards(sign, link, hold, now) for sign in (-1, 1))
        alone, left = self.alone(link, hold), self._effect(link, hold)[1]
        to_drift = self.share * self.max_swing - abs(self._drift)
        if left and (drifting := to_drift / abs(left)) < min(beside, alone):
            return Room(max(drifting, 0), alone, self.description, -self._drift / left)
        return Room(beside, alone, self.description)

    def room_towards(self, sign: float, link: Link, hold: float, now: float) -> float:
        """The largest probe of that sign that it allows beside those under way."""
        pulse, allowed = self._effect(link, hold)[0], self.share * self.max_swing
        taken = np.sign(sign * pulse) * self._next(len(pulse), now)
        spare = np.maximum(allowed * (1 - RESERVE * self.has_unknown_valve) - taken, 0)
        reach = np.abs(pulse) + 1e-100
        # A tail that could move the reading by a hundredth of its limit need not wait for others.
        is_felt = reach * self.alone(link, hold) > allowed / 100
        return float(np.min(spare / reach, where=is_felt, initial=math.inf))

    def add(self, link: Link, hold: float, now: float, bias: float) -> None:
        pulse, left = self._effect(link, hold)
        self._next(len(pulse), now)[:] += bias * pulse
        self._drift += bias * left
        self._drift_memory = max(self._drift_memory, DRIFT_MEMORY * len(link.response.steps))

    def note_answer(self) -> None:
        """The reading is live, so its controller has seen the earlier probes."""
        self._drift = 0.0

    def keep_time_with(self, area: object, now: float) -> None:
        """Each area has a clock of its own."""
        if area is not self._area:
            self._area, self._now = area, round(now / self._sample_time)

    def _effect(self, link: Link, hold: float) -> tuple[Array, float]:
        pulse, _, left, scale = self._shape(link, hold)
        return scale * pulse, scale * left

    def _shape(self, link: Link, hold: float) -> tuple[Array, float, float, float]:
        """Its `_shapes` for whole samples, and what they are to be multiplied by."""
        samples = hold / self._sample_time
        shapes = _shapes(link.response, whole := max(round(samples), 1), link.is_inner_loop)
        scale = link.answers.excess * samples / whole
        if samples < 1:
            # Between two samples the reading moves as a lag does, which is quicker at first.
            first = min(abs(link.response.steps[0]) / (link.response.furthest + 1e-100), 0.95)
            scale *= -math.log1p(-first) / first if first else 1
        return *shapes, scale

    def _next(self, samples: int, now: float) -> Array:
        if (passed := round(now / self._sample_time) - self._now) > 0:
            self._to_come, self._now = self._to_come[passed:], self._now + passed
            self._drift *= math.exp(-passed / self._drift_memory)
        if (short := samples - len(self._to_come)) > 0:
            self._to_come = np.concatenate([self._to_come, np.zeros((short, 3))])
        return self._to_come[:samples]

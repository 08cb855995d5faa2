"""Simulated plants, whose sensors can be replayed, and which go unguarded in other ways too."""

import itertools
import math
import time
from functools import cache

from benchmarks.faults.ledger import History, Sighting, Span
from plantmark.design import design
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from plantmark_client import Sample
from tests.support.service import example

PERIOD = 0.1
# Chance alone then raises a false alarm in fewer than one full run in 100.
LEAST_ARL = 1e8
# The samples that must pass between replays, and the replies within which one must be caught.
QUIET, LONGEST_REPLAY = 40, 600
# A probe needs this many unbroken samples around it, so the first after a break do not count.
PROBE_SPAN = 48
# For this long a replica that is cut off may go by what it last knew of a plant.
STALE_SECONDS = 10 + 3 * PERIOD
LAPSES, LAPSE_SECONDS = ("silence", "standby", "dead sensor"), 5

_ECHO, _JOINT = {"arl_h": LEAST_ARL}, {"arl_h": LEAST_ARL, "method": "joint"}
# Strong watermarks, because replays come so often that they use up any boost.
DOCUMENTS = (
    example("system-b", sample_time=PERIOD, detector=_ECHO, watermark={"std": [2.5, 2.5]}),
    example("system-b", sample_time=PERIOD, detector=_JOINT, watermark={"std": [2.0, 2.0]}),
    {
        "sample_time": PERIOD,
        "model": {"A": [[0.5]], "B": [[0.5]], "C": [[1.0]], "Q": [0.01], "R": [0.01]},
        "controller": {"type": "bias"},
        "watermark": {"size": [4], "every": "3s"},
        "detector": {"arl_h": LEAST_ARL},
    },
)


@cache
def calm_day(kind):
    """A recording, and the seconds for which an answer to the watermark lasts.

    A tape with an outage on it would drown the echo, and show as an anomaly.
    """
    plant = parse_plant(DOCUMENTS[kind])
    blueprint = Blueprint(plant, design(plant).tuning)
    guard, true_plant, tape = Guard(blueprint, math.inf), TruePlant(plant), []
    for seq in range(4 * LONGEST_REPLAY):
        tape.append(true_plant.measure())
        true_plant.advance(guard.step(seq, tape[-1]).u)
    return tape, PERIOD * guard.method.model.answer_timeouts[0]


class Loop:
    """Other threads steer it through `wants`: "replay", or one of `LAPSES`."""

    def __init__(self, id, number, seed, area=None):
        self.id, self.history = id, History()
        kind = number % len(DOCUMENTS)
        self.document = DOCUMENTS[kind]
        self._recording, self._answer_seconds = calm_day(kind)
        plant = parse_plant(self.document)
        if area and plant.method == "probe":
            self.document = self.document | {"area": area}
        self._plant = TruePlant(plant, seed)
        self._u = [0.0] * len(plant.input_signals)
        self.fallback = self._u if number % 4 == 3 else "hold"
        self._span = PROBE_SPAN if plant.method == "probe" else 0
        self._tape, self._asked = None, 0.0
        self._quiet = self._unbroken = self._replies_left = 0
        self.wants = self._lapse = None

    @property
    def is_replaying(self):
        return self._tape is not None

    @property
    def is_silent(self):
        return self._lapse == "silence"

    def sample(self):
        """None while it is silent."""
        history, now = self.history, time.time()
        if self._lapse and now > history.lapses[-1].end:
            self._lapse = None
        # Only once its last sample has been answered, so that none is still on its way.
        if self.wants and self._quiet >= QUIET and history.replies[-1:] > [self._asked]:
            self._begin(self.wants, now)
        self._quiet = 0 if self._tape or self._lapse or history.is_in_alarm else self._quiet + 1
        self._asked, y = now, next(self._tape) if self._tape else self._plant.measure()
        if self.is_silent:
            self._plant.advance(self._u)
            return None
        if self._lapse == "dead sensor":
            y = [None, *y[1:]]
        return Sample(y, standby=self._lapse == "standby")

    def _begin(self, wanted, now):
        history, self.wants = self.history, None
        if wanted == "replay":
            self._tape = itertools.cycle(self._recording)
            self._replies_left = LONGEST_REPLAY
            history.replays.append(Span(now))
        else:
            lasts = self._answer_seconds if wanted == "dead sensor" else STALE_SECONDS
            start, self._lapse = now + lasts, wanted
            history.lapses.append(Span(start, start + LAPSE_SECONDS))
            if self.is_silent:
                history.silences.append(Span(now, start + LAPSE_SECONDS + 2 * PERIOD))

    def end_alarm_lapse(self):
        """Call this before an acknowledgement is sent."""
        lapse = self.history.lapses[-1]
        lapse.end = min(lapse.end, time.time())

    def follow(self, step):
        history, now = self.history, time.time()
        self._u = step.u or self._u
        self._plant.advance(self._u)
        self._unbroken = 0 if step.fallback else self._unbroken + 1
        self._replies_left -= self._unbroken > self._span
        if step.fallback is None:
            history.replies.append(now)
            history.guarded.append(step.guarded)
            if self._lapse or history.is_in_alarm:
                history.sightings.append(Sighting(self._asked, now, "its stream", step.guarded))
        if step.status and step.alarm != history.is_in_alarm:
            if step.alarm:
                history.alarms.append(Span(now))
                history.lapses.append(Span(now + STALE_SECONDS))
            else:
                history.alarms[-1].end = now
                self.end_alarm_lapse()
        if self._tape and (history.is_in_alarm or self._replies_left <= 0):
            history.missed_replays += not history.is_in_alarm
            history.replays[-1].end, self._tape = now, None

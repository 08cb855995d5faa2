"""Simulated plants, each with its gateway and an attacker who can replay its sensors."""

import asyncio
import itertools
import math
import time
from functools import cache

from benchmarks.faults.ledger import History, Span
from plantmark.design import design
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from plantmark_client import AsyncStream, ClientError
from tests.support.service import PATIENCE, example

PERIOD, DEADLINE = 0.1, 0.09
# Chance alone then raises a false alarm in fewer than one full run in 100.
LEAST_ARL = 1e8
# The samples that must pass between replays, and the replies within which one must be caught.
QUIET, LONGEST_REPLAY = 40, 600

_ECHO, _JOINT = {"arl_h": LEAST_ARL}, {"arl_h": LEAST_ARL, "method": "joint"}
# Strong watermarks, because replays come so often that they use up any boost.
DOCUMENTS = (
    example("tank", detector=_ECHO, watermark={"std": [0.2, 0.2], "boost": 3}),
    example("system-b", detector=_ECHO, watermark={"std": [2.5, 2.5]}),
    example("system-b", detector=_JOINT, watermark={"std": [2.0, 2.0]}),
)


@cache
def recording(kind):
    """From a calm day. A tape with an outage on it would drown the echo, and show as an anomaly."""
    plant = parse_plant(DOCUMENTS[kind])
    guard = Guard(Blueprint(plant, design(plant).tuning), math.inf)
    true_plant, tape = TruePlant(plant), []
    for seq in range(4 * LONGEST_REPLAY):
        tape.append(true_plant.measure())
        true_plant.advance(guard.step(seq, tape[-1]).u)
    return tape


class Site:
    """Other threads steer it through `wants_replay`, `wants_restart` and `is_running`."""

    def __init__(self, number, seed):
        self.id, self.history = f"plant-{number}", History()
        kind = number % len(DOCUMENTS)
        self.document, self._recording = DOCUMENTS[kind], recording(kind)
        plant = parse_plant(self.document)
        self._plant = TruePlant(plant, seed)
        self._u = [signal.nominal for signal in plant.input_signals]
        self._fallback = self._u if number % 4 == 3 else "hold"
        self._phase = PERIOD * (number * 0.618 % 1)
        self._tape, self._replay_ends, self._quiet = None, 0, 0
        self.wants_replay = self.wants_restart = False
        self.is_running = True

    @property
    def is_replaying(self):
        return self._tape is not None

    async def run(self, url, token):
        options = {"url": url, "token": token, "deadline": DEADLINE, "connect_timeout": PATIENCE}
        try:
            while self.is_running:
                async with AsyncStream(self.id, fallback=self._fallback, **options) as stream:
                    self.wants_restart = False
                    while self.is_running and not self.wants_restart:
                        await asyncio.sleep((self._phase - time.monotonic()) % PERIOD)
                        self._follow(await stream.step(self._readings()))
        except ClientError as error:
            self.history.errors.append(str(error))
            self.is_running = False

    def _readings(self):
        history = self.history
        if self.wants_replay and self._quiet >= QUIET:
            self.wants_replay, self._tape = False, itertools.cycle(self._recording)
            self._replay_ends = len(history.replies) + LONGEST_REPLAY
            history.replays.append(Span(time.time()))
        self._quiet = 0 if self._tape or history.is_in_alarm else self._quiet + 1
        return next(self._tape) if self._tape else self._plant.measure()

    def _follow(self, step):
        history, now = self.history, time.time()
        self._u = step.u or self._u
        self._plant.advance(self._u)
        if step.fallback is None:
            history.replies.append(now)
        if step.status and step.alarm != history.is_in_alarm:
            if step.alarm:
                history.alarms.append(Span(now))
            else:
                history.alarms[-1].end = now
        if self._tape and (history.is_in_alarm or len(history.replies) >= self._replay_ends):
            history.missed_replays += not history.is_in_alarm
            history.replays[-1].end, self._tape = now, None

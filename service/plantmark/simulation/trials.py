"""One live guard on one field loop, seeded: learning, quiet running, and replays."""

import copy
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantmark.detection.method import Json
from plantmark.loop import Blueprint, Guard, Verdict
from plantmark.simulation.field_loops import FieldLoop


@dataclass
class Wear:
    """Of the watermark alone."""

    samples: int = 0
    travel: float = 0.0
    reversals: int = 0
    largest: float = 0.0
    _last: float = 0.0
    _direction: float = 0.0

    def add(self, watermark: float) -> None:
        self.samples += 1
        if move := watermark - self._last:
            self.travel += abs(move)
            self.reversals += move * self._direction < 0
            self.largest = max(self.largest, abs(watermark))
            self._last, self._direction = watermark, move


class Delays(NamedTuple):
    """In samples from the start of a replay."""

    warning: int
    alarm: int


def shared_parts(guards: Iterable[Guard]) -> dict[int, object]:
    """For `deepcopy`: what never changes, and so need not be copied."""
    parts: list[object] = []
    for guard in guards:
        parts += guard.blueprint, guard.blueprint.method, guard.blueprint.settings, guard.learnt
        for reading in guard.member.readings if guard.member else ():
            parts += (
                part for link in reading.links.values() for part in (link.plan, link.response)
            )
    return {id(part): part for part in parts}


class Trial:
    def __init__(
        self,
        blueprint: Blueprint,
        threshold: float,
        loop: FieldLoop,
        seed: int,
        learnt: Json | None = None,
    ) -> None:
        self._random = np.random.default_rng([seed, 1])
        self.guard = Guard(blueprint, threshold, learnt=learnt, normals=self.normals)
        self.loop, self.wear, self.seq = loop, Wear(), 0
        self._sends_u_base = blueprint.controller == "external"

    def normals(self, shape: tuple[int, ...]) -> np.typing.NDArray[np.float64]:
        return self._random.standard_normal(shape)

    def step(self, forged: float | None = None, *, standby: bool = False) -> Verdict:
        """A forged reading fools the PI too."""
        loop, guard = self.loop, self.guard
        self.reading = loop.measure() if forged is None else forged
        output = loop.control(self.reading)
        u_base = [output] if self._sends_u_base else None
        verdict = guard.step(self.seq, [self.reading], u_base, True, standby)
        loop.advance(verdict.u[0] + (0 if u_base else output))
        self.wear.add(guard.result.watermark[0])
        self.seq += 1
        return verdict

    def until(self, is_done: Callable[[Verdict], bool], limit: int) -> int:
        """Run live. Returns the samples that it took, or `limit`."""
        return next((count for count in range(1, limit) if is_done(self.step())), limit)

    def learn(self, limit: int = 20_000) -> int:
        return self.until(lambda _: not self.guard.is_learning, limit)

    def false_alarms(self, samples: int) -> tuple[int, float]:
        """Acknowledges each at once. Also returns the share of the samples that were guarded."""
        alarms = guarded = 0
        for _ in range(samples):
            verdict = self.step()
            guarded += verdict.guarded
            if verdict.alarm:
                alarms += 1
                self.guard.acknowledge()
        return alarms, guarded / samples

    def fork(self, seed: int) -> "Trial":
        """A copy that runs on with noise and a watermark of its own."""
        twin = copy.deepcopy(self, shared_parts([self.guard]))
        twin._random = np.random.default_rng([seed, 2])
        twin.loop.reseed(seed)
        return twin

    def recording(self, seed: int) -> Iterator[float]:
        """The readings of a twin that starts from the same state, with secrets of its own."""
        guard, loop = self.guard, copy.deepcopy(self.loop)
        loop.reseed(seed)
        twin = Trial(guard.blueprint, math.inf, loop, seed, guard.learnt)
        while True:
            twin.step()
            yield twin.reading

    def replay(self, tape: Iterator[float], limit: int) -> list[Verdict]:
        """Up to and including the alarm."""
        verdicts = []
        for forged in itertools.islice(tape, limit):
            verdicts.append(self.step(forged))
            if verdicts[-1].alarm:
                break
        return verdicts

    def seamless_delay(self, seed: int, limit: int, *, setpoint_change: float = 0.0) -> int:
        return self.seamless_delays(seed, limit, setpoint_change=setpoint_change).alarm

    def seamless_delays(self, seed: int, limit: int, *, setpoint_change: float = 0.0) -> Delays:
        """Replay a twin to a copy, and leave this trial as it is."""
        victim = self.fork(2 * seed + 1_000_000)
        victim.loop.setpoint += setpoint_change
        verdicts = victim.replay(self.recording(2 * seed + 1_000_001), limit)
        warnings = (count for count, each in enumerate(verdicts, 1) if each.unanswered)
        return Delays(next(warnings, len(verdicts)), len(verdicts))

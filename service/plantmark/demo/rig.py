"""A true plant, its gateway, and an attacker between its sensors and the gateway."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from plantmark.plant import Plant
from plantmark.simulation.field_loops import Fault
from plantmark.simulation.processes import Process
from plantmark_client import Step, Stream

LONGEST_RECORDING = 10_000


@dataclass(frozen=True)
class Replay:
    """From sample `start`, play back what the sensors read before it."""

    start: int
    length: int | None = None
    every: int | None = None
    sensors: Sequence[int] | None = None
    push: Sequence[float] | None = None  # added to the inputs behind the gateway's back

    def age_at(self, sample: int) -> int | None:
        """For how many samples before this one the replay has run, if it is running."""
        age = sample - self.start
        if self.every and age > 0:
            age %= self.every
        return age if age >= 0 and (self.length is None or age < self.length) else None


@dataclass(frozen=True)
class Onset:
    """Of a fault in the plant."""

    sample: int
    name: str
    fault: Fault


@dataclass(frozen=True)
class Moment:
    sample: int
    true: list[float]
    reported: list[float]
    replay_age: int | None
    step: Step


class Rig:
    def __init__(
        self, plant: Plant, process: Process, replay: Replay | None, onset: Onset | None = None
    ) -> None:
        self._process, self._replay, self._onset = process, replay, onset
        self._wiring = plant.controller.type
        self._recording: deque[list[float]] = deque(maxlen=LONGEST_RECORDING)
        self._tape: Iterator[list[float]] = iter(())

    def run(self, stream: Stream) -> Iterator[Moment]:
        """One sample for each item taken: the plant's time stands still in between."""
        replay = self._replay
        for sample in itertools.count():
            age = replay.age_at(sample) if replay else None
            if self._onset and sample == self._onset.sample:
                self._process.develop(self._onset.fault)
            true, reported = self._process.outputs, self._report(age)
            own = self._process.control(reported)
            step = stream.step(reported, own if self._wiring == "external" else None)
            u = step.u or own
            if self._wiring == "bias" and step.u:
                u = [value + bias for value, bias in zip(own, step.u, strict=True)]
            if replay and replay.push and age is not None:
                u = [value + push for value, push in zip(u, replay.push, strict=True)]
            self._process.advance(u)
            yield Moment(sample, true, reported, age, step)

    def _report(self, age: int | None) -> list[float]:
        live = self._process.measure()
        if self._replay is None or age is None:
            self._recording.append(live)
            return live
        if age == 0:
            # The later half, by when the plant has recovered from any earlier attack.
            self._tape = itertools.cycle(list(self._recording)[len(self._recording) // 2 :])
            self._recording.clear()
        recorded, forged = next(self._tape), self._replay.sensors or range(len(live))
        return [recorded[i] if i in forged else value for i, value in enumerate(live)]

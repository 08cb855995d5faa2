"""A small site for the console to show: ordinary loops, each with a story, on one gateway."""

import itertools
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from plantmark.errors import PlantmarkError
from plantmark.simulation.field_loops import FAULTS, HEALTHY, LOOPS, Fault, FieldLoop
from plantmark_client import ClientError, Sample, Site, Step

# Each loop runs 10 to 50 times as fast as a real one, so that there is soon something to see.
SAMPLE_TIME = 0.1
SAMPLES_BETWEEN_CHECKS = 60
RECORDING_SAMPLES = 240
FIRST_REPLAY, BETWEEN_REPLAYS = 300, 900
LONGEST_HEAD_START = 20_000
# Before its replay, so that the alarm has several healthy answers to show.
HEALTHY_SAMPLES = 2000
_PATIENCE = 10.0


class SimulatedLoop:
    """A field loop under its own PI, and an attacker who can play its past readings back."""

    def __init__(self, kind: str, reading: str, seed: int, fault: Fault = HEALTHY) -> None:
        self._loop, self._reading = FieldLoop(LOOPS[kind], seed, fault), reading
        self._loop.moves_setpoint = False
        self._recording: deque[float] = deque(maxlen=RECORDING_SAMPLES)
        self._tape: Iterator[float] | None = None
        self._shown = 0.0
        self.is_manual = False

    def document(self) -> dict[str, Any]:
        every = f"{SAMPLES_BETWEEN_CHECKS * SAMPLE_TIME:g}s"
        faster = replace(self._loop.kind, sample_time=SAMPLE_TIME, every=every)
        return faster.document(outputs=[{"name": self._reading, "unit": faster.unit}])

    def start_replay(self) -> None:
        self._tape = itertools.cycle(list(self._recording))

    def end_replay(self) -> None:
        self._tape = None

    def sample(self) -> Sample:
        live = self._loop.measure()
        self._recording.append(live)
        self._shown = next(self._tape) if self._tape else live
        return Sample([self._shown], standby=self.is_manual)

    def advance(self, bias: float) -> None:
        if self.is_manual:
            self._loop.advance(self._loop.pi.integral)
        else:
            self._loop.step(bias, self._shown)


def step_all(site: Site, loops: Mapping[str, SimulatedLoop]) -> dict[str, Step]:
    """One sample of each loop. One whose plant has been deleted runs on with no watermark."""
    samples = {plant: loop.sample() for plant, loop in loops.items()}
    answers = site.step(samples, deadline=_PATIENCE)
    steps = {plant: step for plant, step in answers.items() if not isinstance(step, ClientError)}
    for plant, loop in loops.items():
        loop.advance((steps[plant].u or [0.0])[0] if plant in steps else 0.0)
    return steps


def run_until_guarded(site: Site, loops: Mapping[str, SimulatedLoop]) -> None:
    """As fast as the service answers."""
    for _ in range(LONGEST_HEAD_START):
        if sum(step.guarded for step in step_all(site, loops).values()) == len(loops):
            return
    raise PlantmarkError("the simulated loops were not learnt")


REPLAYED, STICKING, MANUAL, LEARNING = "reactor-jacket", "feed-flow", "preheater", "dryer-outlet"


class DemoSite:
    def __init__(self) -> None:
        self.loops = {
            REPLAYED: SimulatedLoop("temperature", "temperature", 1),
            STICKING: SimulatedLoop("flow", "flow", 2, FAULTS["stiction-2"]),
            MANUAL: SimulatedLoop("temperature", "temperature", 3),
            LEARNING: SimulatedLoop("temperature", "temperature", 4),
            "drum-level": SimulatedLoop("level", "level", 5),
            "steam-flow": SimulatedLoop("flow", "flow", 6),
        }

    def commission(self, site: Site) -> None:
        """All but one loop have been in service for a while."""
        for _ in range(HEALTHY_SAMPLES):
            step_all(site, {REPLAYED: self.loops[REPLAYED]})
        run_until_guarded(site, {k: loop for k, loop in self.loops.items() if k != LEARNING})
        self.loops[MANUAL].is_manual = True

    def run(self, site: Site) -> Iterator[str]:
        """Keep time for ever, and tell of each turn of the replay."""
        target, next_replay, was_alarm = self.loops[REPLAYED], FIRST_REPLAY, False
        due = time.monotonic()
        for sample in itertools.count():
            if sample == next_replay:
                target.start_replay()
                yield f"A replay has begun on {REPLAYED}."
            step = step_all(site, self.loops).get(REPLAYED)
            if step and step.alarm != was_alarm:
                was_alarm = step.alarm
                if step.alarm:
                    yield f"ALARM on {REPLAYED}. See the evidence in the console, and acknowledge."
                else:
                    target.end_replay()
                    next_replay = sample + BETWEEN_REPLAYS
                    wait = BETWEEN_REPLAYS * SAMPLE_TIME
                    yield f"Acknowledged. The replay has ended, and another begins in {wait:g} s."
            due = max(due + SAMPLE_TIME, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0))

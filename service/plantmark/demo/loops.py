"""Simulated loops on one gateway's stream, each with an attacker who can replay its reading."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from random import Random
from typing import Any

from plantmark.simulation.coupled import KINDS, CoupledLoops
from plantmark.simulation.field_loops import HEALTHY, LOOPS, Fault, FieldLoop
from plantmark_client import ClientError, Sample, Site, Step

# Each loop runs 10 to 50 times as fast as a real one, so that there is soon something to see.
SAMPLE_TIME, EVERY = 0.1, "6s"
RECORDING_SAMPLES = 240
HEADER = "header"
_REPLY_DEADLINE = 10.0


class Attacker:
    """Stands between one sensor and the gateway, and records what it reads."""

    def __init__(self) -> None:
        self._recording: deque[float] = deque(maxlen=RECORDING_SAMPLES)
        self._tape: Iterator[float] | None = None
        self.shown = 0.0

    def start_replay(self) -> None:
        self._tape = itertools.cycle(list(self._recording))

    def end_replay(self) -> None:
        self._tape = None

    def show(self, live: float) -> float:
        self._recording.append(live)
        self.shown = next(self._tape) if self._tape else live
        return self.shown


class SimulatedLoop(Attacker):
    """A field loop under its own PI."""

    def __init__(self, kind: str, reading: str, seed: int, fault: Fault = HEALTHY) -> None:
        super().__init__()
        self._loop, self._reading = FieldLoop(LOOPS[kind], seed, fault), reading
        self._loop.moves_setpoint = False
        self.is_manual = False

    def document(self) -> dict[str, Any]:
        faster = replace(self._loop.kind, sample_time=SAMPLE_TIME, every=EVERY)
        return faster.document(outputs=[{"name": self._reading, "unit": faster.unit}])

    def sample(self) -> Sample:
        return Sample([self.show(self._loop.measure())], standby=self.is_manual)

    def advance(self, bias: float) -> None:
        if self.is_manual:
            self._loop.advance(self._loop.pi.integral)
        else:
            self._loop.step(bias, self.shown)


class SimulatedArea:
    """Loops that disturb one another."""

    def __init__(self, name: str, seed: int) -> None:
        self.name, self._loops = name, CoupledLoops(seed)
        self.attackers = {plant: Attacker() for plant in KINDS}

    def documents(self) -> dict[str, dict[str, Any]]:
        return {
            plant: LOOPS[kind].document(
                sample_time=SAMPLE_TIME,
                area=self.name,
                outputs=[{"name": kind, "unit": LOOPS[kind].unit}],
                watermark={"size": "auto", "peak": [8], "every": EVERY},
                detector={"time_to_harm": "60s"},
            )
            for plant, kind in KINDS.items()
        }

    def samples(self) -> dict[str, Sample]:
        live = self._measure()
        return {plant: Sample([each.show(live[plant])]) for plant, each in self.attackers.items()}

    def _measure(self) -> dict[str, float]:
        return self._loops.measure()

    def advance(self, biases: Mapping[str, float]) -> None:
        self._loops.step(biases, {plant: each.shown for plant, each in self.attackers.items()})


class AreaWithHeader(SimulatedArea):
    """It also has an indication: the pressure of the header that feeds both flows."""

    def __init__(self, name: str, seed: int) -> None:
        super().__init__(name, seed)
        self.attackers[HEADER], self._random = Attacker(), Random(seed)

    def documents(self) -> dict[str, dict[str, Any]]:
        indication = {
            "sample_time": SAMPLE_TIME,
            "area": self.name,
            "outputs": [{"name": "pressure", "unit": "bar"}],
            "watermark": {"every": EVERY},
        }
        # Probes of a fixed size are heard by the neighbours, which then tell a stuck valve.
        fixed = {"watermark": {"size": [4], "peak": [8], "every": EVERY}}
        loops = {plant: each | fixed for plant, each in super().documents().items()}
        return loops | {HEADER: indication}

    def _measure(self) -> dict[str, float]:
        drawn = sum(self._loops.loops[flow].true_value for flow in ("feed", "coolant"))
        return super()._measure() | {HEADER: self._random.gauss(11 - 0.05 * drawn, 0.005)}

    def jam_valve(self, plant: str) -> None:
        self._loops.loops[plant].fault = Fault(slew=0)


def step_all(
    site: Site, loops: Mapping[str, SimulatedLoop], area: SimulatedArea | None = None
) -> dict[str, Step]:
    """One sample of each loop. One whose plant has been deleted runs on with no watermark."""
    samples = {plant: loop.sample() for plant, loop in loops.items()}
    answers = site.step(samples | (area.samples() if area else {}), deadline=_REPLY_DEADLINE)
    steps = {plant: step for plant, step in answers.items() if not isinstance(step, ClientError)}
    biases = {plant: step.u[0] for plant, step in steps.items() if step.u}
    for plant, loop in loops.items():
        loop.advance(biases.get(plant, 0.0))
    if area:
        area.advance(biases)
    return steps

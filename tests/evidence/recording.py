"""A guard and its recorder, wired to a simulated plant as the service wires them."""

import functools
import itertools
import json
import math

import numpy as np

from plantmark.design import design, operating_point
from plantmark.evidence import Recorder
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark.simulation.trials import Trial
from tests.support.loops import blueprint_of, variant

EPOCH = 1.8e9


class Recorded:
    def __init__(self, guard, phase):
        self.guard, self.recorder = guard, Recorder(guard, phase=phase)
        self.seq, self.tape, self.sent = 0, [], {}

    def time_of(self, seq):
        return EPOCH + seq * self.guard.blueprint.plant.sample_time

    def send(self, y, u_base=None):
        seq, now = self.seq, self.time_of(self.seq)
        verdict = self.guard.step(seq, y, u_base, now=now)
        self.recorder.add(seq, now, y, u_base, verdict)
        self.tape.append(y)
        self.sent[seq], self.seq = list(self.guard.result.watermark), seq + 1
        return verdict

    def run(self, samples):
        for _ in range(samples):
            self.step()
        assert not self.guard.alarm
        return self

    def until_alarm(self, tape=(), limit=5000):
        """The record, as a reader of its JSON gets it."""
        for forged in itertools.islice(itertools.chain(tape, itertools.repeat(None)), limit):
            if self.step(forged).alarm:
                return json.loads(json.dumps(self.recorder.record(), allow_nan=False))
        raise AssertionError("no alarm")


class Dithered(Recorded):
    def __init__(self, method, example="system-a", seed=0):
        plant = variant(example, detector={"method": method})
        normals = np.random.default_rng([seed, 1]).standard_normal
        super().__init__(Guard(blueprint_of(plant), math.log(1e7), normals=normals), seed)
        self.plant = TruePlant(plant, seed)

    def step(self, forged=None):
        live = self.plant.measure()
        verdict = self.send(forged(live) if callable(forged) else forged or live)
        self.plant.advance(verdict.u)
        return verdict


class Probed(Recorded):
    """A field loop that has been learnt. A sensor with a `resolution` rounds to it."""

    def __init__(self, name="flow", seed=0, *, every=None, controller="bias", resolution=None):
        blueprint, threshold, learnt = _learnt(name, every or LOOPS[name].every, controller)
        normals = np.random.default_rng([seed, 1]).standard_normal
        super().__init__(Guard(blueprint, threshold, learnt=learnt, normals=normals), seed)
        self.loop, self._resolution = FieldLoop(LOOPS[name], seed), resolution
        self._is_bias, self.loop.moves_setpoint = controller == "bias", False

    def step(self, forged=None):
        live = self.loop.measure()
        if self._resolution:
            live = self._resolution * round(live / self._resolution)
        y = forged or [live]
        output = self.loop.control(live if y[0] is None else y[0])
        verdict = self.send(y, None if self._is_bias else [output])
        self.loop.advance(verdict.u[0] + output * self._is_bias)
        return verdict


def recorded(method, seed=0):
    return Probed(seed=seed) if method == "probe" else Dithered(method, seed=seed)


def kinds(record):
    return [finding["kind"] for finding in record["findings"]]


@functools.cache
def _learnt(name, every, controller):
    document = LOOPS[name].document(controller={"type": controller})
    document["watermark"]["every"] = every
    plant = parse_plant(document)
    made = design(plant)
    blueprint, threshold = Blueprint(plant, made.tuning), operating_point(plant, made).threshold
    trial = Trial(blueprint, threshold, FieldLoop(LOOPS[name], 99), 99)
    trial.learn()
    return blueprint, threshold, trial.guard.learnt

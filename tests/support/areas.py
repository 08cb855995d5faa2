"""Seeded areas: on the small coupled plant, and on first-order lags that a test wires itself."""

import functools

import numpy as np

from plantmark.areas import Area
from plantmark.simulation.coupled import coupled_documents
from plantmark.study.areas import new_area, seeded_guard


@functools.cache
def _learnt_area():
    trial = new_area(coupled_documents("unit"), seed=1).learn()
    run(trial, 1000)
    return trial


def learnt_area(seed=0):
    """A copy of one area, with noise and secrets of its own."""
    return _learnt_area().fork(seed)


def run(trial, samples, **options):
    """Each loop's verdicts."""
    steps = [trial.step(**options) for _ in range(samples)]
    return {name: [step[name] for step in steps] for name in trial.guards}


def share(verdicts, is_so):
    return np.mean([bool(is_so(verdict)) for verdict in verdicts])


def lag_document(size=4, period=1, every=100, watermark=None, **output):
    """With a size of 0 it is an indication."""
    document = {"sample_time": period, "area": "unit", "outputs": [{"name": "y", **output}]}
    document["watermark"] = {"every": f"{every * period}s"}
    if size:
        document |= {"inputs": [{"name": "valve"}], "controller": {"type": "bias"}}
        document["watermark"] |= {"size": size if size == "auto" else [size], "peak": [8]}
        document["watermark"] |= watermark or {}
    return document


class Lags:
    """Each plant's reading is a lag of the valves, with no controller. It steps once a second.

    A state is the swing from a twin with no probes, since the noise is only added to the reading.
    """

    def __init__(self, gains, lags=None, noise=0.1, seed=0):
        """`gains` is by valve and reading. Lags are 2.8 s unless `lags` has another."""
        self.gains, self.lags, self.noise, self.seed = dict(gains), lags or {}, noise, seed
        self.area, self.guards, self.time = Area(), {}, 0
        self.states = {reading: 0.0 for _, reading in gains}
        self.biases, self.verdicts, self.offsets = {}, {}, {}
        self.random = np.random.default_rng([seed, 0])

    def add(self, id, document, **options):
        if old := self.guards.get(id):
            old.member.leave()
        self.guards[id] = seeded_guard(
            id, document, [self.seed, self.time, len(self.guards)], **options
        )
        self.states.setdefault(id, 0.0)
        self.area.join(self.guards[id].member)
        return self

    def edit(self, id, document):
        old = self.guards[id]
        return self.add(id, document, snapshot=old.snapshot(), learnt=old.learnt)

    def step(self, forged=None, standby=(), **flags):
        for id, guard in self.guards.items():
            if self.time % (period := int(guard.blueprint.plant.sample_time)) == 0:
                y = self.states[id] + self.offsets.get(id, 0) + self.noise * self.random.normal()
                y = (forged or {}).get(id, y)
                self.verdicts[id] = guard.step(
                    self.time // period, [y], standby=id in standby, **flags
                )
                self.biases[id] = sum(self.verdicts[id].u)
        for id, state in self.states.items():
            drive = sum(self.gains.get((valve, id), 0) * u for valve, u in self.biases.items())
            self.states[id] = drive + (state - drive) * np.exp(-1 / self.lags.get(id, 2.8))
        self.time += 1
        return dict(self.verdicts)

    def run(self, seconds, **options):
        steps = [self.step(**options) for _ in range(seconds)]
        return {id: [step[id] for step in steps] for id in steps[0]}

    def learn(self, limit=20_000):
        self.step()
        while (self.area.is_stale or self.area.lesson) and (limit := limit - 1):
            self.step()
        return self

    def tape(self, *ids):
        """Readings that answer nothing, and never repeat."""
        while True:
            yield {id: self.offsets.get(id, 0) + self.noise * self.random.normal() for id in ids}

    def replay(self, ids, seconds, **options):
        tape = self.tape(*ids)
        steps = [self.step(next(tape), **options) for _ in range(seconds)]
        return {id: [step[id] for step in steps] for id in steps[0]}

    def largest_swing(self, id, seconds, replayed=()):
        tape, swings = self.tape(*replayed), []
        for _ in range(seconds):
            self.step(next(tape))
            swings.append(abs(self.states[id]))
        return max(swings)

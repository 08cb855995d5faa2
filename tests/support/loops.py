"""Plants, their designs, and a guard wired to a true plant."""

import functools
import json
import math

import numpy as np

from plantmark.design import design
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant, read_plant
from plantmark.simulation import TruePlant


def variant(name, **sections):
    """An example plant. Keys of `model` and `detector` are merged; other sections replace."""
    document = read_plant(name).document()
    for key, value in sections.items():
        document[key] = {**document[key], **value} if key in ("model", "detector") else value
    return parse_plant(document)


def with_method(name, method, **sections):
    """On the quadruple tanks, the watermark that `joint` chooses reaches only the first sensor."""
    if method == "joint" and name in ("system-b", "quiet-tank"):
        sections.setdefault("outputs", [{}, {"watched": True}])
    return variant(name, detector={"method": method}, **sections)


def random_plant(seed, **sections):
    random = np.random.default_rng(seed)
    n, p, m = random.integers(2, 6), random.integers(1, 4), random.integers(1, 4)

    def covariance(size):
        root = random.normal(size=(size, size))
        return (root @ root.T / size + 0.2 * np.eye(size)).tolist()

    A = random.normal(size=(n, n))
    model = {
        "A": (0.85 * A / np.abs(np.linalg.eigvals(A)).max()).tolist(),
        "B": random.normal(size=(n, p)).tolist(),
        "C": random.normal(size=(m, n)).tolist(),
        "Q": covariance(n),
        "R": covariance(m),
    }
    document = {
        "sample_time": 1,
        "model": model,
        "controller": {"type": "lqg", "W": covariance(n), "U": covariance(p)},
        "watermark": {"covariance": covariance(p)},
    }
    return parse_plant({**document, **sections})


def dither_of(plant):
    """For the simulations of many loops at once."""
    return blueprint_of(plant).method


def blueprint_of(plant):
    return _blueprint(json.dumps(plant.document()))


@functools.cache
def _blueprint(document):
    plant = parse_plant(json.loads(document))
    return Blueprint(plant, design(plant, rough=True).tuning)


class Rig:
    """A seeded guard, the true plant that it controls, and a tape of the readings."""

    def __init__(self, plant, seed=0, arl_h=1e6, snapshot=None):
        self.blueprint = blueprint_of(plant)
        normals = np.random.default_rng([seed, 1]).standard_normal
        self.guard = Guard(self.blueprint, math.log(arl_h), snapshot, normals=normals)
        self.plant, self.tape, self.last_seq = TruePlant(plant, seed), [], -1

    def step(self, y=None, lost=0, **message):
        self.tape.append(self.plant.measure())
        seq = self.last_seq = max(self.guard.next_seq, self.last_seq + 1) + lost
        verdict = self.guard.step(seq, self.tape[-1] if y is None else y, **message)
        self.plant.advance(verdict.u)
        return verdict

    def run(self, samples, **message):
        return [self.step(**message) for _ in range(samples)]

    def settles(self, **message):
        """Whether it is heard to answer in the time that the design allows, with no alarm."""
        patience = max(filter(None, self.blueprint.method.answer_filter.timeouts))
        self.run(200, **message)
        return any(self.step(**message).status == "ok" for _ in range(int(patience)))

    def replay(self, limit=3000, **message):
        """Play the tape until the alarm, and return the verdicts."""
        tape, verdicts = list(self.tape), []
        while len(verdicts) < limit and not self.guard.alarm:
            verdicts.append(self.step(tape[len(verdicts) % len(tape)], **message))
        return verdicts


def statuses(verdicts):
    return {verdict.status for verdict in verdicts}

"""For how much of the time a live plant counts as guarded, under `echo` and `joint`."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from plantmark.loop import Blueprint, Guard
from plantmark.plant import Plant, parse_plant
from plantmark.simulation.conditions import Conditions, Plants
from plantmark.simulation.estimates import Estimate
from plantmark.study.promise import CONDITIONS
from plantmark.study.results import Result
from plantmark.study.setups import NAMES, Effort, Setup, setup

STRETCHES = 10


def guarded_share(effort: Effort) -> Result:
    samples = effort.pick(15_000, 2000)
    result = Result(
        "Time guarded, on live plants",
        f"The share of {samples:,} samples, from the first that is guarded, with normal noise of "
        "the model's size. Quantising adds a third to its variance. Alarms are switched off. "
        "System B's second sensor is out of reach of `joint`'s watermark, and is only watched.",
        ["Plant", "Condition", "echo", "joint"],
    )
    names = [name for name, each in CONDITIONS.items() if each.noise == 1 and not each.student]
    examples = effort.pick(["system-a", "system-b"], ["system-a"])
    for example, name in itertools.product(examples, names):
        shares = [
            _share(_guarded(made, CONDITIONS[name], effort.seed), samples)
            for made in (setup(example), setup(example, method="joint"))
        ]
        result.rows.append([NAMES[example], name, *shares])
    return result


def _share(flags: Iterator[bool], samples: int) -> Estimate:
    any(itertools.islice(flags, samples))  # up to the first answer
    stretches = np.fromiter(flags, bool, samples).reshape(STRETCHES, -1)
    share = Estimate.mean_of(stretches.mean(axis=1))
    return Estimate(share.value, share.low, min(share.high, 1))


def _with_unreached_watched(made: Setup) -> Plant:
    outputs = [{"watched": not wait} for wait in made.blueprint.answer_filter.timeouts]
    return parse_plant(made.plant.document() | {"outputs": outputs})


def _guarded(made: Setup, conditions: Conditions, seed: int) -> Iterator[bool]:
    random = np.random.default_rng(seed)
    plants = Plants(made.blueprint.system, 1, conditions, random)
    blueprint = Blueprint(_with_unreached_watched(made), made.design.tuning)
    guard = Guard(blueprint, math.inf, normals=random.standard_normal)
    for seq in itertools.count():
        verdict = guard.step(seq, plants.measure()[:, 0].tolist())
        plants.advance(np.array(verdict.u)[:, None])
        yield verdict.guarded

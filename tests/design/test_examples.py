"""Each shipped example is guarded as it stands, with the design that the service would give it."""

import itertools

import pytest

from plantmark.demo.choices import process_of
from plantmark.plant import read_plant
from plantmark.plant.files import EXAMPLES
from plantmark.study.areas import seeded_guard


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.yaml")))
def test_it_comes_to_be_guarded(name):
    plant = read_plant(name)
    guard, process = seeded_guard(name, plant.document(), 1), process_of(plant, name, None, None, 2)
    for seq in itertools.count():
        own = process.control(y := process.measure())
        verdict = guard.step(seq, y, own if plant.controller.type == "external" else None)
        is_bias = plant.controller.type == "bias"
        process.advance([u + base * is_bias for u, base in zip(verdict.u, own, strict=True)])
        if verdict.guarded:
            break
        assert seq < 10_000 and not verdict.alarm, guard.protection.reason

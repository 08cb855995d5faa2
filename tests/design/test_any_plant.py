"""Whatever numbers a plant file holds, it is refused in words or it works."""

import json

import numpy as np
import pytest
from msgspec.structs import astuple

from plantmark.design import design, design_report
from plantmark.errors import PlantError
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant


def awkward_plant(seed):
    random = np.random.default_rng(seed)
    n, p, m = random.integers(1, 4, size=3)

    def matrix(*shape, spread=6):
        scale = 10.0 ** random.choice([0, 0, random.integers(-spread, spread + 1)])
        return scale * random.choice([0, 1, 1, -1, 0.5, random.normal()], shape)

    def diagonal(size, least=0.0):
        return (np.abs(matrix(size, spread=12)) + least).tolist()

    is_lqg = random.random() < 0.6
    model = {"A": matrix(n, n, spread=1), "B": matrix(n, p), "C": matrix(m, n)}
    model = {key: value.tolist() for key, value in model.items()}
    model |= {
        "Q": diagonal(n),
        "R": diagonal(m, 1e-9),
        "input_delay": int(random.choice([0, 0, 2])),
    }
    model |= {"continuous": random.random() < 0.2, "disturbance": random.random() < 0.4}
    lqg = {"type": "lqg", "W": diagonal(n), "U": diagonal(p, 1e-6)}
    return {
        "sample_time": 1,
        "model": model,
        "controller": lqg if is_lqg else {"type": "external"},
        "watermark": {"budget_percent": 5} if is_lqg and seed % 2 else {"std": diagonal(p, 1e-3)},
        "detector": {"method": "joint" if seed % 3 == 0 else "echo"},
    }


def is_served(seed, rough):
    try:
        plant = parse_plant(awkward_plant(seed))
        made = design(plant, rough=rough)
    except PlantError:
        return False
    json.dumps(design_report(plant, made), allow_nan=False)
    random, normals = np.random.default_rng(seed), np.random.default_rng([seed, 1]).standard_normal
    guard = Guard(Blueprint(plant, made.tuning), 10, normals=normals)
    base = [1.0] * len(plant.input_names) if plant.is_external else None
    for _ in range(60):
        y = random.choice([0, 1, -1e15, 1e15, None, 1e-300], len(plant.output_names)).tolist()
        seq = guard.next_seq + int(random.choice([0, 0, 0, 0, 2, 10**12]))
        verdict = guard.step(seq, y, base, applied=random.random() < 0.9)
        json.dumps([astuple(verdict), guard.snapshot(), guard.method.gain], allow_nan=False)
    return True


@pytest.mark.slow
def test_awkward_plants():
    assert sum(is_served(seed, rough=True) for seed in range(40)) > 10


@pytest.mark.slow
def test_many_more_awkward_plants():
    assert sum(is_served(seed, rough=seed > 60) for seed in range(40, 400)) > 150

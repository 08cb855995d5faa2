"""Reference values for the published plants, from an implementation other than this one."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from plantmark.design import design, design_report
from plantmark.detection.dither.joint import JointLaw
from plantmark.simulation.fleet import Fleet
from tests.support.loops import dither_of, random_plant, variant

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())


def report(name, watermark, **detector):
    plant = variant(name, watermark=watermark, detector={"method": "joint", **detector})
    return design_report(plant, design(plant))


@pytest.mark.parametrize("name", REFERENCE)
def test_published_plants_match_the_reference(name):
    expected = REFERENCE[name]
    white = {"covariance": (0.29 * np.eye(len(expected["L"]))).tolist()}
    found = report(name, white)
    found |= {f"kld_lag_{lag}": report(name, white, lag=lag)["kld"] for lag in (1, 2)}
    for direction in ("equal", "optimal"):
        found[f"kld_{direction}"] = report(name, {"budget": 1, "direction": direction})["kld"]
    wanted = {key: value for key, value in expected.items() if not key.startswith("with")}
    for key, value in (
        wanted | expected["with_covariance_029_I"] | expected["with_budget_1"]
    ).items():
        assert_allclose(found[key], value, rtol=1e-6, atol=1e-12, err_msg=key)


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_no_direction_beats_the_optimal_one(seed):
    plant = random_plant(seed, watermark={"budget": 2}, detector={"method": "joint"})
    blueprint, random = dither_of(plant), np.random.default_rng(seed)
    system, tuning = blueprint.system, blueprint.tuning
    assert system.lqg.added_cost(tuning.covariance) == pytest.approx(2)
    for direction in random.normal(size=(200, system.model.inputs)):
        other = np.outer(direction, direction)
        other *= 2 / system.lqg.added_cost(other)
        assert JointLaw.of(system, other, tuning.lag).kld <= blueprint.gains.kld * (1 + 1e-9)


@pytest.mark.parametrize(
    ("method", "correlation"), [("joint", 0), ("echo", 0.9)], ids=["white", "correlated"]
)
def test_cost_and_movement_agree_with_a_simulation_of_the_whole_loop(method, correlation):
    watermark = {"budget": 10, "correlation": correlation, "boost": 1}
    plant = variant("system-b", watermark=watermark, detector={"method": method})
    found, lanes = design_report(plant, design(plant, rough=True)), 1500
    silent = variant("system-b", watermark={"budget": 1e-9}, detector={"method": "joint"})

    def mean_squares(plant):
        fleet, total = Fleet(dither_of(plant), lanes, seed=1), np.zeros((6, lanes))
        for sample in range(-100, 200):
            fleet.step()
            total += (sample >= 0) * np.vstack([fleet.plants.x, fleet.loop.u]) ** 2 / 200
        return total

    def agrees(by_lane, expected):
        return abs(by_lane.mean() - expected) < 4 * by_lane.std() / np.sqrt(lanes) < 0.1 * expected

    weights = np.array(plant.controller.W + plant.controller.U)
    marked, plain = mean_squares(plant), mean_squares(silent)
    assert agrees(weights @ plain, found["lqg_cost"])
    assert agrees(weights @ (marked - plain), found["added_cost"])
    assert agrees(25 * (marked - plain)[0], found["output_movement"][0] ** 2)
    assert agrees((marked - plain)[4], found["input_movement"][0] ** 2)

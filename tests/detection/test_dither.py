"""What `echo` and `joint` share, on many simulated loops at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from plantmark.control.lanes import ONE, many
from plantmark.detection.dither.core import Loop
from plantmark.simulation.attacks import SEAMLESS, Attack
from plantmark.simulation.conditions import Conditions
from plantmark.simulation.fleet import Fleet
from plantmark.simulation.monte_carlo import run_attack, run_live
from tests.support.loops import dither_of, variant

LIMITS = [{"min": -2, "max": 2}] * 2
METHODS = {
    "joint": {"method": "joint"},
    "echo": {"method": "echo"},
    "plain echo": {"method": "echo", "gain_tolerance": 0, "per_sensor": False},
}
each_method = pytest.mark.parametrize("detector", METHODS.values(), ids=METHODS)


def tank(detector, **sections):
    return dither_of(variant("system-b", detector=detector, watermark={"budget": 4}, **sections))


def mean_ratios(blueprint, conditions, lanes=2000, samples=150):
    """Each score's mean of exp, and its standard error."""
    fleet, ratios = Fleet(blueprint, lanes, 7, conditions), []
    fleet.settle()
    for _ in range(samples):
        fleet.step()
        ratios.append(np.exp([score + np.zeros(lanes) for score in fleet.loop.detector.scores]))
    by_lane = np.mean(ratios, axis=0)
    return by_lane.mean(axis=1), by_lane.std(axis=1) / np.sqrt(lanes)


@each_method
@pytest.mark.parametrize(
    ("sections", "conditions"),
    [({}, Conditions()), ({}, Conditions(missing=0.1)), ({"inputs": LIMITS}, Conditions())],
    ids=["plain", "missing", "clipped"],
)
def test_mean_likelihood_ratio_on_a_live_plant_is_not_above_one(detector, sections, conditions):
    mean, error = mean_ratios(tank(detector, **sections), conditions)
    assert np.all(mean < 1 + 4 * error)
    assert np.all(error < 0.002)


@pytest.mark.parametrize("name", ["system-a", "quiet-tank"])
@pytest.mark.parametrize(
    "conditions",
    [Conditions(student=3), Conditions(noise=3), Conditions(steps=3), Conditions(drift=1)],
    ids=["heavy tails", "loud", "steps", "drift"],
)
def test_echo_keeps_that_mean_at_one_whatever_the_noise(name, conditions):
    plant = variant(
        name, detector=METHODS["plain echo"], watermark={"budget_percent": 20, "boost": 1}
    )
    mean, error = mean_ratios(dither_of(plant), conditions, lanes=1000)
    assert abs(mean - 1) < 4 * error


def test_that_check_can_fail_for_joint_does_on_a_loud_plant():
    mean, error = mean_ratios(tank(METHODS["joint"]), Conditions(noise=1.5))
    assert mean > 1 + 4 * error


@each_method
def test_run_length_is_at_least_the_bound(detector):
    run = run_live(tank(detector), np.log(50), lanes=500, samples=600, lead_in=100, seed=3)
    assert run.alarms > 0
    assert run.run_length.low > 50


@each_method
@pytest.mark.parametrize(
    "attack",
    [SEAMLESS, Attack("recorded"), Attack("looped", length=40)],
    ids=["seamless", "recorded", "looped"],
)
def test_every_replay_is_caught(detector, attack):
    replays = run_attack(tank(detector), [np.log(1e4)], runs=40, seed=4, limit=3000, attack=attack)
    assert replays.caught.all()


@each_method
@pytest.mark.parametrize(
    ("sections", "conditions"),
    [({}, Conditions(missing=0.1)), ({"inputs": LIMITS}, Conditions())],
    ids=["missing", "clipped"],
)
def test_promise_and_catch_survive_an_imperfect_stream(detector, sections, conditions):
    blueprint, threshold = tank(detector, **sections), np.log(1000)
    run = run_live(blueprint, threshold, lanes=400, samples=500, seed=5, conditions=conditions)
    assert run.run_length.low > 1000
    replays = run_attack(blueprint, [threshold], runs=40, seed=6, limit=3000, conditions=conditions)
    assert replays.caught.all()


def test_the_clipped_plant_has_each_input_at_a_limit_a_fifth_of_the_time():
    fleet = Fleet(tank(METHODS["joint"], inputs=LIMITS), 4000, seed=1)
    fleet.settle()
    assert np.mean(np.abs(fleet.loop.u) == LIMITS[0]["max"]) > 0.2


@each_method
def test_one_live_plant_and_many_simulated_run_the_same_step(detector):
    blueprint = tank(detector, inputs=LIMITS)
    channels, random = blueprint.tuning.V.shape[1], np.random.default_rng(0)
    draws, readings = random.normal(size=(64, channels)), 3 * random.normal(size=(64, 2))
    single = Loop(blueprint, ONE, lambda shape: draws[::-1])
    queue = iter(draws)
    batch = Loop(blueprint, many(3), lambda shape: np.tile(next(queue)[None, :, None], 3))
    peak = 0
    for y in readings:
        single.observe(y.tolist())
        batch.observe(np.tile(y[:, None], 3))
        u = single.act(single.feedback)
        assert_allclose(np.array(batch.act(batch.feedback))[:, 2], u)
        assert_allclose(batch.detector.cusum.statistic, single.detector.cusum.statistic, atol=1e-12)
        peak = max(peak, single.detector.cusum.statistic)
    assert peak > 0.5

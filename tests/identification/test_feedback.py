"""A loop that is left alone shows its controller, and a test of any usual kind is told from it."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import reliability
from benchmarks.left_alone import Loop, slow_noise
from plantmark.identification.feedback import only_reacts
from plantmark.identification.model import fit
from tests.identification.test_model import LAG, log_of, noise, sampled, serious, steps

ROWS = np.arange(600)


def doubts_about_a_wrong_model(seed, index):
    trial = reliability.draw_in_automatic(seed, index)
    model = fit(trial.log)
    assert reliability.gain_error(trial, model.outputs[0]) > reliability.WRONG
    return serious(model)


# Each gives a wrong model with narrow intervals.
@pytest.mark.slow
@pytest.mark.parametrize(
    "seed_and_index",
    [
        pytest.param((1, 668), id="backlash"),
        pytest.param((1, 626), id="stiction"),
        pytest.param((1, 488), id="dead band"),
        pytest.param((1, 67), id="on-off"),
        pytest.param((1, 8), id="on-off after a rest"),
        pytest.param((2718, 993), id="proportional, through a dead band"),
        pytest.param((2718, 2593), id="the position of a sticking valve"),
        pytest.param((1, 1666), id="faint feedback through backlash"),
        pytest.param((7, 1797), id="on-off, faster than the rows"),
        pytest.param((3, 602), id="backlash that looks like steps"),
    ],
)
def test_a_wrong_model_of_a_loop_left_alone_is_not_trusted(seed_and_index):
    assert "only ever reacts to the outputs" in doubts_about_a_wrong_model(*seed_and_index)


@pytest.mark.parametrize(
    "index",
    [
        pytest.param(1809, id="on-off through a sticking valve, left alone"),
        pytest.param(1817, id="a gain that is a third too small"),
    ],
)
def test_a_wrong_model_that_passes_for_a_test_fails_on_the_held_out_rows(index):
    assert "In the held-out rows" in doubts_about_a_wrong_model(99, index)


@pytest.mark.parametrize(
    "seed_and_index",
    [
        pytest.param((3, 2344), id="a daily load"),
        pytest.param((2, 1503), id="a limit cycle"),
        pytest.param((7, 2919), id="a coarse output"),
    ],
)
def test_one_wave_that_fits_poorly_is_not_trusted(seed_and_index):
    assert "is one wave" in doubts_about_a_wrong_model(*seed_and_index)


def test_a_pump_that_keeps_a_tank_between_two_levels_only_reacts():
    demand = 0.4 + 0.1 * np.sin(2 * np.pi * ROWS / 24) + noise(600, 0.02)
    pump, level = [0], [4.0]
    for drawn in demand:
        level.append(level[-1] + 0.8 * pump[-1] - drawn)
        pump.append(1 if level[-1] < 3.2 else 0 if level[-1] > 5 else pump[-1])
    assert only_reacts(np.array(pump, float), np.array([level]))


@pytest.mark.parametrize("is_stepped", [False, True])
def test_missing_readings_and_another_output_change_nothing(is_stepped):
    random, loop = np.random.default_rng(0), Loop(True, 20, 2, 2, 1, "PI", 1, 80, "backlash", 0.03)
    load = slow_noise(random, 0.1, 100, 600)
    u, _, y = loop.run(is_stepped * steps(600, 100), load, noise(600, 0.01))
    y[random.random(600) < 0.1] = np.nan
    assert only_reacts(u, np.array([noise(600, 1, seed=1), y])) != is_stepped


TESTS = {
    "one step at the start": 1.0 * (ROWS > 1),
    "square wave": ROWS // 25 % 2 * 1.0,
    "up and down by hand": np.repeat(np.arange(12) % 2, [30, 25, 40, 22, 35, 50] * 2) * 1.0,
    "random binary": np.repeat(np.random.default_rng(4).choice([0.0, 1.0], 30), 8),
    "steps through a slow valve": signal.lfilter([0.3], [1, -0.7], steps(600, 60)),
    "sine in whole percent": np.round(50 * np.sin(2 * np.pi * ROWS / 300)) / 50,
    "several sines": sum(np.sin(ROWS / period) for period in (3, 7, 11, 19, 41)).round(3),
}


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize(
    "plant",
    [LAG, sampled([0.05], [1, 0], 1), ([0.6, 0.3], [1, -0.1])],
    ids=["lag", "integrator", "answer within the row"],
)
def test_a_test_in_manual_is_no_feedback(name, plant):
    u = TESTS[name]
    log = log_of(u, signal.lfilter(*plant, u - u.mean()) + noise(len(u), 0.01))
    assert not only_reacts(log.u[0], log.y)


def test_random_moves_in_manual_are_no_feedback():
    u = slow_noise(np.random.default_rng(0), 1, 10, 600)
    assert not only_reacts(u, np.array([signal.lfilter(*LAG, u) + noise(600, 0.01)]))


@pytest.mark.slow
def test_few_loops_left_alone_pass_for_a_test_and_few_tests_for_one():
    trials = [reliability.draw_in_automatic(11, index) for index in range(900)]
    alone, stepped = (
        np.mean(
            [only_reacts(t.log.u[0], t.log.y) for t in trials if t.kind == kind and np.ptp(t.log.u)]
        )
        for kind in ("left alone", "set point stepped")
    )
    # The rates are near 96% and 1%. These are three standard errors away.
    assert alone > 0.938
    assert stepped < 0.035

"""The file that `identify` writes, at work on a plant that differs from its model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from benchmarks import reliability
from benchmarks.identified_loops import CASES, identified, trials
from plantmark.design import design, operating_point
from plantmark.identification.model import fit
from plantmark.identification.watermark import watermark_for
from plantmark.logs.log import Signal
from plantmark.loop import Blueprint, Guard
from plantmark.simulation.field_loops import LOOPS
from tests.identification.test_model import LAG, log_of, noise, plant_of, sampled, steps


def verdicts(plant, responses, inputs):
    """In open loop. The first input gets the watermark, and the plant is `responses`."""
    chosen, random = design(plant, rough=True), np.random.default_rng(5)
    threshold = operating_point(plant, chosen).threshold
    guard = Guard(Blueprint(plant, chosen.tuning), threshold, normals=random.standard_normal)
    states, y = [np.zeros(max(map(len, response)) - 1) for response in responses], 0.0
    for seq, u_base in enumerate(np.transpose(inputs)):
        verdict = guard.step(seq, [20 + y + 0.02 * random.normal()], [*(u_base + 50)], True, False)
        for j, (b, a) in enumerate(responses):
            states[j] = signal.lfilter(b, a, [verdict.u[j] - 50], zi=states[j])[1]
        y = sum(state[0] for state in states)
        yield verdict


def model_of(size):
    u = steps(400, 25)
    return fit(log_of(u, signal.lfilter(*LAG, u) + noise(400, size)), order=1)


def test_a_quieter_sensor_gets_a_smaller_watermark():
    quiet, noisy = (watermark_for(model_of(size)).std[0] for size in (0.002, 0.02))
    assert 4 < noisy / quiet < 25


@pytest.mark.parametrize(("gain", "delay"), [(0.5, 4), (1, 2), (1, 6)])
def test_half_the_gain_or_two_samples_of_dead_time_raise_no_alarm(gain, delay):
    plant, true = plant_of(model_of(0.02)), sampled([2 * gain], [20, 1], delay)
    assert not any(verdict.alarm for verdict in verdicts(plant, [true], [np.zeros(4000)]))


def test_a_measured_load_leaves_the_loop_ok():
    feed = sampled([-3], [20, 1], 4)
    u = [steps(500, 25), steps(500, 37, seed=1)]
    log = log_of(u, signal.lfilter(*LAG, u[0]) + signal.lfilter(*feed, u[1]) + noise(500, 0.02))
    log = replace(log, inputs=(Signal("valve"), Signal("feed", is_load=True)))
    loads = steps(2000, 100, seed=2)
    replies = list(verdicts(plant_of(fit(log, order=1)), [LAG, feed], [0 * loads, loads]))
    assert np.mean([verdict.status == "ok" for verdict in replies[1000:]]) > 0.95
    assert [verdict.u[1] for verdict in replies] == pytest.approx(loads + 50)


@pytest.mark.slow
@pytest.mark.parametrize("name", LOOPS)
def test_a_field_loop_raises_no_false_alarm_under_ordinary_faults(name):
    plant = identified(LOOPS[name], seed=0)
    assert plant.identification.reliable
    faults = [CASES[case] for case in ("gain-0.6", "stiction-2", "dead-time")]
    for trial in trials(plant, LOOPS[name], 0, faults):
        alarms, guarded = trial.false_alarms(40_000)
        assert alarms == 0
        assert guarded > 0.8


@pytest.mark.slow
def test_few_verdicts_on_random_plants_are_mistaken():
    # At the benchmark's limits of 1% and 10%, these bounds are passed 97 times in 100.
    total = reliability.measure(count=48, seed=7)["all"]
    assert total["reliable"] >= 20
    assert total["wrong"] <= 1
    assert total["doubted"] <= 7

"""How `probe` learns a loop, against the simulated loop's own answer."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

from plantmark.design import design, design_report
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation.field_loops import LOOPS, Fault, FieldLoop
from plantmark.simulation.trials import Trial
from plantmark.study.field_setups import field_setup


def true_step_response(kind, samples):
    """Two loops with the same noise, of which one has a bias of 1."""
    runs = []
    for bias in (0, 1):
        loop, values = FieldLoop(kind), []
        for _ in range(samples):
            loop.step(bias, loop.measure())
            values.append(loop.true_value)
        runs.append(values)
    return np.subtract(runs[1], runs[0])


@pytest.mark.parametrize("loop", LOOPS)
def test_it_learns_the_answer_of_the_loop_under_its_pi(loop):
    made = field_setup(loop)
    trial = made.learnt(seed=4)
    assert trial.seq <= 500
    assert trial.step().guarded
    probe = design_report(made.plant, made.design, trial.guard.learnt)["probe"]
    learnt, true = probe["step_response"][0][0][:15], true_step_response(made.kind, 15)
    # Learning stops once the fit's own noise is under 3% of the answer's energy.
    assert np.linalg.norm(learnt - true) < 0.03**0.5 * np.linalg.norm(true)


def test_a_slow_loop_is_learnt_with_longer_probes():
    kind = dataclasses.replace(LOOPS["temperature"], lags=(300, 60), dead_samples=20, ti=400)
    plant = parse_plant(kind.document(watermark={"size": [4], "every": "1h"}))
    trial = Trial(Blueprint(plant, design(plant).tuning), 10, FieldLoop(kind, 1), 1)
    trial.learn()
    assert trial.guard.method.model.hold > 12
    assert trial.false_alarms(10_000) == (0, 1)
    assert trial.replay(trial.recording(2), 10_000)[-1].alarm


def test_a_loop_that_does_not_answer_is_left_alone_and_the_reason_given():
    trial = field_setup("flow").start(seed=1, fault=Fault(dead_band=40))
    trial.loop.moves_setpoint = False
    assert trial.learn() < 2000
    verdicts = [trial.step() for _ in range(500)]
    assert {(verdict.u[0], verdict.status) for verdict in verdicts} == {(0, "blind")}
    for words in ("no answer", "bias reaches the valve", "relearn"):
        assert words in trial.guard.protection.reason

    snapshot = json.loads(json.dumps(trial.guard.snapshot()))
    assert not Guard(trial.guard.blueprint, 10, snapshot).is_learning
    trial.loop.fault = Fault()
    trial.guard.relearn()
    trial.learn()
    assert trial.guard.learnt


@pytest.mark.parametrize("live_for", [0, 100, 150])
def test_a_recording_of_another_learning_is_never_learnt(live_for):
    made = field_setup("flow")
    teacher, tape = made.start(seed=2), []
    while teacher.guard.is_learning:
        teacher.step()
        tape.append(teacher.reading)
    trial = made.start(seed=3)
    for _ in range(live_for):
        trial.step()
    trial.replay(itertools.cycle(tape), 3000)
    assert trial.guard.learnt is None and "repeats its past" in trial.guard.protection.reason


def test_standby_pauses_the_learning_and_a_wait_for_its_turn_moves_nothing():
    trial = field_setup("flow").start(seed=1)
    trial.guard.permits.may_learn = False
    assert {trial.step().u[0] for _ in range(50)} == {0}
    trial.guard.permits.may_learn = True
    assert {trial.step().u[0] for _ in range(100)} >= {4, -4}
    assert {trial.step(standby=True).u[0] for _ in range(500)} == {0}
    assert trial.learn() < 500
    assert trial.guard.learnt


@pytest.mark.parametrize("seed", range(3))
def test_a_valve_that_cannot_keep_up_with_the_probes_is_learnt_as_it_is(seed):
    trial = field_setup("flow").learnt(seed, Fault(slew=0.5))
    assert trial.guard.learnt and trial.seq <= 2000
    assert trial.false_alarms(4000)[0] == 0

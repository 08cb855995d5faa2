"""`probe` while it guards, on simulated field loops."""

import itertools

import numpy as np
import pytest

from plantmark.loop import Guard
from plantmark.simulation.field_loops import FAULTS, LOOPS
from plantmark.simulation.trials import Wear
from plantmark.study.field_attacks import RECORDINGS, TwoLoops, play
from plantmark.study.field_setups import field_setup


@pytest.mark.parametrize("loop", LOOPS)
def test_no_probe_passes_the_peak_and_a_replay_is_caught(loop):
    trial = field_setup(loop).start(seed=1)
    trial.learn()
    assert trial.false_alarms(1500)[0] == 0
    assert trial.replay(trial.recording(seed=2), 1500)[-1].alarm
    assert (trial.wear.largest, trial.guard.suspects) == (8, ["reading"])


def test_the_valve_rests_once_the_alarm_is_raised():
    trial = field_setup("flow").learnt(seed=1)
    tape = trial.recording(seed=2)
    assert trial.replay(tape, 1500)[-1].alarm
    assert {trial.step(next(tape)).u[0] for _ in range(300)} == {0}


def test_times_and_signs_are_secret_and_differ_between_loops_that_start_together():
    made = field_setup("flow")
    learnt, firsts = made.learnt(seed=1).guard.learnt, []
    for _ in range(100):
        guard = Guard(made.blueprint, 10, learnt=learnt)
        biases = (guard.step(seq, [50.0]).u[0] for seq in itertools.count())
        firsts.append(next((seq, bias) for seq, bias in enumerate(biases) if bias))
    # By chance each of these fails less than once in 1e8 runs.
    assert len({seq for seq, _ in firsts}) > 20
    assert 20 < sum(bias > 0 for _, bias in firsts) < 80


def test_a_snapshot_does_not_tell_when_the_next_check_is_due():
    made = field_setup("flow")
    learnt = made.learnt(seed=1).guard.learnt
    first, *others = (Guard(made.blueprint, 10, learnt=learnt).snapshot() for _ in range(10))
    assert all(other == first for other in others)


@pytest.mark.parametrize(
    ("loop", "fault"), [("flow", "dead-time"), ("temperature", "slew-limit"), ("level", "gain-0.4")]
)
def test_a_worn_valve_is_still_guarded_and_raises_no_alarm(loop, fault):
    trial = field_setup(loop).learnt(seed=1)
    trial.loop.fault = FAULTS[fault]
    alarms, guarded = trial.false_alarms(8000)
    assert (alarms, guarded > 0.95) == (0, True)


def test_a_sudden_change_brings_a_check_forward_and_no_alarm():
    made, waits = field_setup("temperature"), []
    learnt = made.learnt(seed=1)
    for seed in range(10):
        trial = learnt.fork(seed)
        trial.until(lambda _, trial=trial: len(trial.guard.method.checks) == 1, 1000)
        trial.step(trial.loop.measure() + 5)
        waits.append(trial.until(lambda verdict: verdict.u[0], 1000))
        assert trial.false_alarms(300)[0] == 0
    # A rest is 50 to 150 samples long.
    assert max(waits) < 35


def test_a_recording_that_is_faded_in_is_not_followed():
    trial = field_setup("flow").learnt(seed=1)
    tape, learnt = trial.recording(seed=2), trial.guard.learnt
    for share in np.linspace(0, 1, 6000):
        trial.step(share * next(tape) + (1 - share) * trial.loop.measure())
    assert trial.replay(tape, 2000)[-1].alarm
    assert trial.guard.learnt == learnt


@pytest.mark.slow
def test_a_recording_that_drowns_the_probes_is_not_ok_for_long_nor_shaken_for_ever():
    made = field_setup("flow")
    trial, tape = made.learnt(seed=1), RECORDINGS["probes of 25%, held for 6, back to back"]
    time_ok, _ = play(made, trial, tape, seed=3)
    assert time_ok < 8
    assert "no clear answer from reading" in trial.guard.protection.reason
    readings = tape(trial.fork(4).loop, np.random.default_rng(5))
    trial.replay(readings, 6000)
    trial.wear = Wear()
    trial.replay(readings, 12_000)
    assert made.an_hour(trial.wear.reversals, 12_000) < 80


@pytest.mark.parametrize(("sensor", "name"), [(0, "level1"), (1, "level2")])
def test_one_loop_of_two_replayed_alone_is_caught_and_named(sensor, name):
    tanks = TwoLoops(seed=1)
    assert tanks.replay(sensor, recorded=700) < 1000
    assert tanks.guard.suspects == [name]

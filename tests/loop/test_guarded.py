"""The definition of guarded, the early warning, stored versions, and bugs in a detector."""

import json
from itertools import pairwise

import numpy as np
import pytest

from plantmark.areas import fits
from plantmark.areas.checking import Checking
from plantmark.detection.probe import fitting, response
from plantmark.errors import StoredVersionError
from plantmark.loop import Guard
from plantmark.study.field_setups import field_setup
from tests.support.loops import blueprint_of, variant


@pytest.fixture
def trial():
    trial = field_setup("flow").learnt(seed=1)
    assert trial.step().guarded
    return trial


def restarted(guard, **options):
    snapshot, learnt = json.loads(json.dumps([guard.snapshot(), guard.learnt]))
    return Guard(guard.blueprint, guard.threshold, snapshot, learnt=learnt, **options)


def until_unanswered(trial):
    tape = trial.recording(seed=2)
    assert any(trial.step(next(tape)).unanswered for _ in range(150))
    return tape


def test_samples_that_come_too_slowly_are_not_guarded_on_an_old_answer(trial):
    guard, timeout = trial.guard, trial.guard.method.model.answer_timeouts[0]
    assert guard.step(trial.seq, [50.0], now=timeout - 1).guarded
    assert guard.protection.at(timeout - 0.5).guarded
    assert not guard.protection.at(timeout + 1).guarded
    assert not guard.step(trial.seq + 1, [50.0], now=timeout + 1).guarded


def test_a_plant_is_not_guarded_once_its_samples_stop(trial):
    trial.guard.step(trial.seq, [50.0], now=1)
    assert [trial.guard.protection.at(now).guarded for now in (13, 15)] == [True, False]


def test_an_answer_grows_old_in_periods_too(trial):
    for _ in range(int(trial.guard.method.model.answer_timeouts[0])):
        assert not trial.step(standby=True).guarded
    assert not trial.step().guarded


def test_a_plant_with_no_readings_or_no_way_to_probe_is_not_guarded(trial):
    for y, applied in (([None], True), ([50.0], False)):
        guard = restarted(trial.guard, normals=lambda shape: [-9.0])  # the longest rests
        verdicts = [guard.step(trial.seq + k, y, None, applied) for k in range(33)]
        assert (verdicts[0].guarded, verdicts[-1].guarded) == (True, False)


def test_the_warning_lasts_from_the_first_unanswered_probes_until_the_alarm(trial):
    *warned, alarm = trial.replay(until_unanswered(trial), 500)
    assert len(warned) > 40
    assert {(each.unanswered, each.status, each.guarded) for each in warned} == {
        (True, "blind", False)
    }
    assert (alarm.alarm, alarm.unanswered) == (True, False)
    trial.guard.acknowledge()
    assert not trial.step().unanswered


def test_the_warning_ends_when_the_plant_answers(trial):
    until_unanswered(trial)
    assert trial.until(lambda verdict: verdict.guarded, 500) < 500
    assert not trial.step().unanswered


def test_neither_a_standby_nor_a_restart_hides_the_warning(trial):
    until_unanswered(trial)
    verdicts = {
        (each.unanswered, each.status, each.u[0])
        for each in (trial.step(standby=True) for _ in range(300))
    }
    assert verdicts == {(True, "blind", 0)}
    standing = restarted(trial.guard).protection.at(0, standby=True)
    assert standing.status == "blind" and "no answer from reading" in standing.reason


def test_an_unanswered_check_goes_on_as_soon_as_a_restart_has_readings_to_score(trial):
    until_unanswered(trial)
    for seed in range(5):
        random = np.random.default_rng(seed)
        guard = restarted(trial.guard, normals=random.standard_normal)
        readings = random.normal(50, 0.4, 16)
        biases = [guard.step(guard.next_seq, [y]).u[0] for y in readings.tolist()]
        assert max(map(abs, biases)) == 8


@pytest.mark.parametrize("version", [99, None])
def test_a_stored_form_of_an_unknown_version_is_refused(trial, version):
    guard = trial.guard
    with pytest.raises(StoredVersionError, match=f"learnt model has format version {version}"):
        Guard(guard.blueprint, 10, learnt={**guard.learnt, "version": version})
    with pytest.raises(StoredVersionError, match=f"saved state has format version {version}"):
        Guard(guard.blueprint, 10, {**guard.snapshot(), "version": version})


@pytest.mark.parametrize("lags", [(10, 18), (30, 30)])
def test_a_model_that_was_learnt_with_other_lengths_guards_all_the_same(lags, monkeypatch):
    with monkeypatch.context() as patch:
        for module in (fits, response, fitting):
            patch.setattr(module, "NOISE_LAGS", lags[0] - 1)
            patch.setattr(module, "ANSWER_LAGS", lags[1])
        trial = field_setup("flow").learnt(seed=1)
    assert len(trial.guard.learnt["responses"][0]["B"]) == lags[1]
    trial.guard = restarted(trial.guard, normals=trial.normals)
    assert trial.false_alarms(1000) == (0, 1)
    assert trial.replay(trial.recording(2), 1000)[-1].alarm


def broken(*_, **__):
    raise IndexError


def test_a_bug_leaves_the_plant_safe_and_unguarded_until_the_detector_works(trial, monkeypatch):
    faults = []
    trial.guard = restarted(trial.guard, normals=trial.normals, on_fault=faults.append)
    with monkeypatch.context() as patch:
        patch.setattr(Checking, "_score", broken)
        trial.until(lambda _: faults, 200)
        verdicts = [trial.step() for _ in range(4000)]
    assert {(each.status, each.alarm) for each in verdicts} == {("blind", False)}
    assert "detector failed with IndexError" in trial.guard.protection.reason
    # The pauses double, so the valve is left nearly alone.
    assert 3 < len(faults) < 9 and sum(a.u == [0] != b.u for a, b in pairwise(verdicts)) < 9
    assert trial.until(lambda verdict: verdict.guarded, 5000) < 5000


def test_a_bug_while_learning_is_not_shown_as_learning(monkeypatch):
    trial = field_setup("flow").start(seed=1)
    trial.guard = restarted(trial.guard, normals=trial.normals, on_fault=lambda _: None)
    monkeypatch.setattr(fits, "fit_sensor", broken)
    assert "blind" in {trial.step().status for _ in range(230)}
    assert {trial.step().status for _ in range(2000)} == {"blind"}


def test_a_bug_that_leaves_us_unable_to_control_is_raised_so_that_the_gateway_falls_back():
    guard = Guard(blueprint_of(variant("system-a")), 10, on_fault=lambda _: None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(guard.method), "act", broken)
        assert guard.step(0, [1.0] * len(guard.blueprint.outputs)).status == "blind"
        patch.setattr(type(guard.method), "observe", broken)
        with pytest.raises(IndexError):
            guard.step(1, [1.0] * len(guard.blueprint.outputs))

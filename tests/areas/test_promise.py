"""`probe`'s promise, by running the whole method once for every sequence of its secret signs."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.signal import lfilter

from plantmark.design import design, operating_point
from plantmark.detection.probe.secret import Secrets
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.simulation.field_loops import LOOPS
from plantmark.study.field_setups import field_setup

SIGNS, LONGEST, G0, EVERY = 7, 130, 0.3, 60
LIMITED = {
    "controller": {"type": "external"},
    "inputs": [{"name": "valve", "nominal": 50, "min": 0, "max": 100}],
}


class NoMoreSigns(Exception):
    pass


@dataclass(frozen=True)
class Case:
    gain: float = G0
    smear: tuple = (1,)  # how the answer is spread over the samples that follow
    noise: str = "normal"
    lost: frozenset = frozenset()
    unread: frozenset = frozenset()
    creep: float = 0.0  # of u_base towards its limit, a sample
    stands_by: bool = False  # for a few samples, just after a probe upwards has begun


@functools.cache
def flow_loop():
    plant = parse_plant(LOOPS["flow"].document(**LIMITED))
    return Blueprint(plant, design(plant).tuning), field_setup("flow").learnt(1).guard.learnt


def noise_of(case):
    random = np.random.default_rng(5)
    if case.noise == "normal":
        return 0.5 * random.normal(size=LONGEST)
    return np.cumsum(0.3 * random.exponential(size=LONGEST))


def run(case, signs, monkeypatch):
    """R as the sign after these is wanted, and the time so far in units of `every`."""
    (blueprint, learnt), signs, drawn_at = flow_loop(), list(signs), []

    def sign(_):
        if not signs:
            raise NoMoreSigns
        drawn_at.append(seq)
        return signs.pop()

    monkeypatch.setattr(Secrets, "sign", sign)
    monkeypatch.setattr(Secrets, "between", lambda _, low, high: (low + high) / 2)
    guard = Guard(blueprint, math.inf, learnt=learnt)
    # After an alarm it takes ten probes to answer, so no evidence is dropped on the way.
    guard.latch([])
    guard.acknowledge()
    answer = lfilter(learnt["responses"][0]["B"], learnt["responses"][0]["A"], np.eye(LONGEST)[0])
    answer = case.gain * np.convolve(answer, case.smear)[:LONGEST]
    y, test, sent = noise_of(case), guard.member.readings[0].checking.evidence, 0.0
    standby = range(0)
    for seq in (seq for seq in range(LONGEST) if seq not in case.lost):
        base, reading = 90 + case.creep * seq, None if seq in case.unread else y[seq]
        if case.stands_by and sent > 0 and not standby:
            standby = range(seq + 1, seq + 4)
        try:
            sent = guard.step(seq, [reading], [base], standby=seq in standby).u[0] - base
        except NoMoreSigns:
            last_scored = drawn_at[-1 - sum(bool(bet.probe.bias) for bet in test.open)]
            return math.exp(test.log_r), (last_scored + 1) / EVERY
        y[seq + 1 :] += (seq + 1 not in standby) * sent * answer[: LONGEST - seq - 1]
    raise AssertionError("the check ended")


def mean_r_over_time(case, monkeypatch):
    runs = [run(case, signs, monkeypatch) for signs in itertools.product((-1, 1), repeat=SIGNS)]
    return np.divide(*np.mean(runs, axis=0))


AT_THE_EDGE = {
    "overlap": Case(),
    "drifting noise": Case(noise="drifting"),
    "clipping": Case(creep=0.11),
    "lost samples": Case(lost=frozenset({33, 48, 53, 58}), unread=frozenset({20, 39, 56})),
}


@pytest.mark.parametrize("case", AT_THE_EDGE.values(), ids=AT_THE_EDGE)
def test_at_the_least_gain_the_mean_of_r_grows_by_exactly_one_in_each_every(case, monkeypatch):
    assert mean_r_over_time(case, monkeypatch) == pytest.approx(1)


WITHIN = {
    "a little stronger": Case(gain=0.35),
    "a wrong shape": Case(gain=0.6, smear=(0.5, 0.3, 0.2)),
    "all at once": Case(0.6, (0.5, 0.3, 0.2), "drifting", frozenset({48, 53}), creep=0.11),
    "a link that fails for a whole probe": Case(gain=0.35, unread=frozenset(range(31, 44))),
}


@pytest.mark.parametrize("case", WITHIN.values(), ids=WITHIN)
def test_within_the_condition_it_grows_more_slowly(case, monkeypatch):
    assert mean_r_over_time(case, monkeypatch) < 1


def test_outside_the_condition_it_grows_faster(monkeypatch):
    assert mean_r_over_time(Case(gain=0.35, smear=(0.2,) * 5), monkeypatch) > 1
    assert mean_r_over_time(Case(gain=0), monkeypatch) > 10


def test_a_probe_that_a_standby_cuts_short_is_scored_for_what_was_delivered(monkeypatch):
    """Near a limit only probes of one sign cause a standby, so dropping them would be unfair."""
    runs = [run(Case(stands_by=True), signs, monkeypatch) for signs in ([-1], [1])]
    assert all(r > 0 for r, _ in runs) and np.divide(*np.mean(runs, axis=0)) == pytest.approx(1)


def test_the_threshold_is_the_number_of_everys_in_the_promised_run_length():
    plant = parse_plant(LOOPS["flow"].document(detector={"false_alarm_interval": "1d"}))
    assert math.exp(operating_point(plant, design(plant)).threshold) == pytest.approx(86_400 / 60)


def test_escalated_probes_have_secret_signs():
    made, checks = field_setup("flow"), set()
    learnt = made.learnt(seed=1).guard.learnt
    for _ in range(20):
        guard = Guard(made.blueprint, math.inf, learnt=learnt)
        biases = (guard.step(seq, [50.0]).u[0] for seq in itertools.count())
        checks.add(tuple(itertools.islice((bias for bias in biases if abs(bias) == 8), 90)))
    # That is at least 20 signs each. Three pairs are alike less than once in 1e11 runs.
    assert len(checks) > 17

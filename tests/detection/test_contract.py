"""What every method must do, on the same two tanks under their own PI loops."""

import itertools
import json

import numpy as np
import pytest

from plantmark.design import design, operating_point
from plantmark.loop import Guard
from plantmark.simulation.processes import ModelProcess
from tests.support.loops import blueprint_of, statuses, variant

WATERMARKS = {
    "joint": {"std": [0.6, 0.6]},
    "echo": {"std": [0.6, 0.6]},
    "probe": {"size": [1.5, 1.5], "every": "60s"},
}
PUMPS = [{"nominal": 5, "min": 0, "max": 10}] * 2
SENSORS = [{"min": -100, "max": 100}] * 2
pytestmark = pytest.mark.parametrize("method", WATERMARKS)


class Tanks:
    def __init__(self, method, arl_h=1e6):
        plant = variant(
            "quiet-tank",
            controller={"type": "external"},
            watermark=WATERMARKS[method],
            detector={"method": method, "arl_h": arl_h},
            inputs=PUMPS,
            outputs=SENSORS,
        )
        self.blueprint = blueprint_of(plant)
        self.threshold = np.log(arl_h)
        if method == "probe":
            self.threshold = operating_point(plant, design(plant)).threshold
        self.normals = np.random.default_rng(1).standard_normal
        self.guard = Guard(self.blueprint, self.threshold, normals=self.normals)
        self.process, self.tape, self.seq = ModelProcess(plant, 2, pi=(1, 40)), [], 0

    def step(self, y=None, u_base=None, lost=0, **flags):
        self.tape.append(self.process.measure())
        y = y or self.tape[-1]
        self.u_base = u_base or self.process.control([value or 0 for value in y])
        self.seq += 1 + lost
        verdict = self.guard.step(self.seq, y, self.u_base, **flags)
        self.process.advance(verdict.u)
        return verdict

    def run(self, samples, **message):
        return [self.step(**message) for _ in range(samples)]

    def settled(self):
        assert any(self.step().guarded for _ in range(1000))
        return self

    def restart(self):
        snapshot = json.loads(json.dumps(self.guard.snapshot()))
        self.guard = Guard(self.blueprint, self.threshold, snapshot, normals=self.normals)

    def catches(self, readings):
        return any(self.step(y).alarm for y in itertools.islice(itertools.cycle(readings), 3000))


def test_a_live_plant_is_guarded_only_once_it_has_answered_and_then_stays_so(method):
    tanks = Tanks(method)
    assert not tanks.step().guarded
    assert np.mean([verdict.guarded for verdict in tanks.settled().run(4000)]) > 0.99


def test_false_alarms_come_no_oftener_than_promised(method):
    tanks, alarms = Tanks(method, arl_h=300), 0
    for _ in range(30 * 300):
        alarms += tanks.step().alarm
        tanks.guard.acknowledge()
    assert alarms <= 30


@pytest.mark.parametrize("length", [40, 1000])
def test_a_replay_is_caught(method, length):
    tanks = Tanks(method)
    assert not tanks.run(1200)[-1].alarm
    assert tanks.catches(tanks.tape[-length:])
    assert not tanks.step().guarded


def test_restarts_forgive_no_evidence(method):
    tanks = Tanks(method)
    tanks.run(1200)
    for y in tanks.tape[200:]:
        if tanks.step(y).statistic > tanks.threshold / 2:
            break
    before = tanks.guard.statistic
    tanks.restart()
    assert tanks.guard.statistic == pytest.approx(before)
    assert before > tanks.threshold / 2


def test_standby_sends_no_watermark_and_coming_back_raises_no_alarm(method):
    tanks = Tanks(method, arl_h=1e5).settled()
    for turn in range(12):
        # In manual the operator moves the pumps, and u_base says nothing of it.
        for _ in range(20 + 13 * turn):
            verdict = tanks.step(standby=True)
            tanks.process.advance([5 + (-1) ** turn, 5])
            assert (verdict.status, verdict.guarded) == ("standby", False)
            assert verdict.u == tanks.u_base
        assert not tanks.run(100 + 7 * turn)[-1].alarm
    tanks.settled()


def test_standby_does_not_hide_an_alarm(method):
    tanks = Tanks(method)
    tanks.run(600)
    assert tanks.catches(tanks.tape[200:])
    assert tanks.step(standby=True).status == "alarm"


@pytest.mark.parametrize("limit", [0, 10])
def test_an_input_at_a_limit_is_not_moved_off_it(method, limit):
    verdicts = Tanks(method).settled().run(500, u_base=[limit, 5])
    assert {verdict.u[0] for verdict in verdicts} == {limit}
    assert len({verdict.u[1] for verdict in verdicts}) > 1
    assert not verdicts[-1].alarm


@pytest.mark.parametrize(
    "message",
    [{"y": [None, 0.0]}, {"y": [999, 999]}, {"lost": 3}, {"applied": False}, {"u_base": [10, 10]}],
    ids=str,
)
def test_a_starved_detector_is_not_guarded_and_recovers(method, message):
    tanks = Tanks(method).settled()
    verdicts = tanks.run(250, **message)
    assert not any(verdict.guarded for verdict in verdicts[120:])
    assert tanks.guard.protection.reason
    tanks.guard.acknowledge()
    tanks.settled()


def test_lost_samples_and_unapplied_replies_raise_no_alarm_and_hide_no_replay(method):
    tanks, random = Tanks(method), np.random.default_rng(3)
    for _ in range(3000):
        if random.random() < 0.02:
            tanks.process.advance(tanks.process.control(tanks.process.measure()))
            tanks.seq += 1
        assert not tanks.step().alarm
    assert tanks.catches(tanks.tape[-1000:])


def test_a_detector_that_keeps_restarting_under_a_replay_is_not_guarded(method):
    tanks = Tanks(method)
    tanks.run(2000)
    verdicts = []
    for count, y in enumerate(tanks.tape[:2000]):
        if count % 8 == 0:
            tanks.restart()
        verdicts.append(tanks.step(y))
    assert statuses(verdicts[1000:]) <= {"blind", "alarm", "anomaly"}
    assert not any(verdict.guarded for verdict in verdicts[1000:])

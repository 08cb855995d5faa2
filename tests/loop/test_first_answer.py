"""With a boost, a plant that is warming up gets a larger watermark until it is heard."""

import numpy as np
import pytest

from plantmark.control.lanes import ONE
from plantmark.detection.dither.boost import Boost
from plantmark.detection.dither.tuning import Tuning
from tests.support.loops import Rig, variant

PATIENCE, BASE, RAISED = 100, 0.5, 2.0
SEEDS = range(20)


def boost():
    levels = {"amplitudes": [BASE, RAISED, 4.0], "switch": 1.0, "spacing": 1.0}
    return Boost(Tuning(method="echo", factor=[[1.0]], lag=1, patience=PATIENCE, **levels), ONE)


def amplitudes(governor, samples, **state):
    return [governor.decide(0.0, **state)[1] for _ in range(samples)]


def samples_until_guarded(rig):
    return next(count for count in range(5000) if rig.step().guarded)


def waits(plant, standby):
    for seed in SEEDS:
        rig = Rig(plant, seed)
        if standby:
            rig.run(300)
            rig.run(int(rig.blueprint.method.answer_filter.timeouts[0]) + 1, standby=True)
        yield samples_until_guarded(rig)


@pytest.mark.slow
@pytest.mark.parametrize("standby", [False, True])
def test_a_plant_is_guarded_sooner_after_a_start_or_a_long_standby(standby, monkeypatch):
    plant = variant("system-a", detector={"method": "echo"})
    hastened = np.array(list(waits(plant, standby)))
    decide = Boost.decide
    monkeypatch.setattr(Boost, "decide", lambda *arguments: decide(*arguments[:3]))
    saved = np.array(list(waits(plant, standby))) - hastened
    assert saved.mean() > 3 * saved.std(ddof=1) / np.sqrt(len(SEEDS))


def test_a_plant_that_never_answers_stays_within_its_budget():
    drawn = np.array(amplitudes(boost(), 100 * PATIENCE, is_awaited=True))
    assert drawn[0] == RAISED
    assert np.cumsum(drawn**2 - 1).max() <= PATIENCE + RAISED**2


def test_the_wait_for_a_first_answer_does_not_raise_the_switch_point():
    governor = boost()
    assert amplitudes(governor, 20, is_awaited=True) == [RAISED] * 20
    assert governor.decide(1.01)[1] == RAISED


def test_savings_pay_for_the_next_wait():
    governor = boost()
    assert amplitudes(governor, 40, is_awaited=True)[-1] == BASE
    assert set(amplitudes(governor, 4 * PATIENCE)) == {BASE}
    assert amplitudes(governor, 20, is_awaited=True) == [RAISED] * 20


def test_an_alarm_holds_the_watermark_at_its_base():
    assert amplitudes(boost(), 5, allowed=False, is_awaited=True) == [BASE] * 5

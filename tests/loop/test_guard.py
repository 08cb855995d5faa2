import json
import math
import pickle

import numpy as np
import pytest

from plantmark.errors import PlantError, SampleError
from plantmark.loop import Guard
from tests.support.loops import Rig, blueprint_of, statuses, variant, with_method

LOUD = {"budget": 8}
each_method = pytest.mark.parametrize("method", ["joint", "echo"])


def tank(method="echo", **sections):
    return with_method("system-b", method, watermark=LOUD, **sections)


def alarmed(plant):
    rig = Rig(plant)
    assert statuses(rig.run(400)) == {"warming_up", "ok"}
    verdicts = rig.replay()
    assert verdicts[-1].alarm
    return rig, verdicts


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ({"y": [1.0]}, "wrong_length"),
        ({"y": [math.nan, 0]}, "bad_value"),
        ({"y": [None, -math.inf]}, "bad_value"),
        ({"y": [2e15, 0]}, "bad_value"),
        ({"y": [10**400, 0]}, "bad_value"),
        ({"seq": 3}, "old_seq"),
        ({"seq": -1}, "bad_value"),
        ({"seq": 2**63}, "bad_value"),
        ({"seq": 500, "u_base": [0, 0]}, "unexpected_u_base"),
    ],
)
def test_a_refused_sample_changes_nothing(message, code):
    upset, calm = Rig(tank()), Rig(tank())
    assert upset.run(30) == calm.run(30)
    with pytest.raises(SampleError) as refusal:
        upset.guard.step(**{"seq": 30, "y": [0, 0], **message})
    assert refusal.value.code == code
    assert upset.run(30) == calm.run(30)


def test_the_last_seq_again_gets_the_same_reply():
    twice, once = Rig(tank()), Rig(tank())
    last = twice.run(30)[-1]
    assert twice.guard.step(29, [99, 99]) == last == once.run(30)[-1]
    assert twice.run(30) == once.run(30)


def test_two_guards_never_draw_the_same_watermark():
    blueprint = pickle.loads(pickle.dumps(blueprint_of(tank())))
    assert Guard(blueprint, 9).step(0, [0, 0]).u != Guard(blueprint, 9).step(0, [0, 0]).u


@each_method
def test_alarm_latches_until_acknowledged_whatever_the_gateway_does(method):
    rig, _ = alarmed(tank(method))
    before = rig.guard.statistic
    quiet = [rig.step([None, None]), rig.step([None, None], lost=10**9, applied=False)]
    assert all(verdict.statistic > 0.7 * before for verdict in quiet)
    assert statuses(quiet + rig.run(500)) == {"alarm"}
    rig.guard.acknowledge()
    assert (rig.guard.alarm, rig.guard.statistic, rig.guard.suspects) == (False, 0, [])
    assert rig.settles()


@each_method
def test_acknowledging_as_the_replay_ends_raises_no_second_alarm(method):
    rig, _ = alarmed(tank(method))
    rig.plant.state += 200
    rig.guard.acknowledge()
    assert rig.settles()


def test_acknowledging_no_alarm_keeps_the_statistic():
    rig = Rig(tank())
    while rig.step().statistic < 1:
        pass
    rig.guard.acknowledge()
    assert rig.guard.statistic >= 1


def test_a_lower_threshold_takes_effect_at_the_next_sample():
    rig = Rig(tank())
    rig.run(300)
    rig.guard.threshold = math.inf
    assert not rig.replay(300)[-1].alarm
    rig.guard.threshold = 5
    assert not rig.guard.alarm
    assert rig.step(rig.tape[0]).alarm


def test_hold_keeps_the_last_input_less_its_watermark_even_over_a_restart():
    sections = {"controller": {"type": "external"}, "watermark": {"std": [2, 2]}}
    rig = Rig(plant := variant("system-b", on_alarm="hold", **sections))
    rig.run(400, u_base=[1, -1])
    *_, before, first = rig.replay(u_base=[1, -1])
    assert first.alarm and before.u != pytest.approx([1, -1])
    restarted = Rig(plant, snapshot=rig.guard.snapshot())
    for verdict in (first, *rig.run(5, u_base=[7, 7]), *restarted.run(5, u_base=[7, 7])):
        assert verdict.u == pytest.approx([1, -1])


def test_safe_gives_the_safe_inputs_until_acknowledged():
    inputs = [{"nominal": 3, "safe": 1}, {"nominal": 3, "safe": 0}]
    rig, verdicts = alarmed(tank(on_alarm="safe", inputs=inputs))
    assert all(verdict.u == [1, 0] for verdict in (verdicts[-1], *rig.run(50)))
    rig.guard.acknowledge()
    assert rig.settles()


def test_one_replayed_sensor_is_named():
    rig = Rig(tank(outputs=[{"name": "left"}, {"name": "right"}]))
    rig.run(1000)
    for old in rig.tape[:1000]:
        if rig.step([rig.plant.measure()[0], old[1]]).alarm:
            break
    assert rig.guard.suspects == ["right"]


@each_method
def test_a_restart_forgives_nothing_even_under_a_changed_plant(method):
    rig, verdicts = alarmed(tank())
    snapshot = json.loads(json.dumps(rig.guard.snapshot()))
    guard = Rig(tank(method), snapshot=snapshot).guard
    assert (guard.alarm, guard.next_seq) == (True, rig.guard.next_seq)
    assert (guard.statistic, guard.suspects) == (verdicts[-1].statistic, rig.guard.suspects)
    assert guard.step(guard.next_seq, [0, 0]).statistic == verdicts[-1].statistic


def test_a_version_one_snapshot_still_opens():
    stored = (
        '{"version": 1, "next_seq": 812, "statistic": 4.5, "alarm": false, "suspects": [], '
        '"sums": [5.1, 3.0, 2.6], "debt": 40.0, "sight": 1.0, "gain": [4.0, 50.0], "held": null, '
        '"offsets": [], "power": [1.1, 0.9], "loudness": [1.0, 1.2, 0.8]}'
    )
    saved = Rig(tank(), snapshot=json.loads(stored)).guard.snapshot()
    expected = {**json.loads(stored), "version": 3}
    assert {key: saved.get(key) for key in expected} == expected


def test_a_reading_out_of_reach_leaves_the_plant_unguarded_unless_it_is_watched():
    rig = Rig(variant("system-b", detector={"method": "joint"}, watermark=LOUD))
    assert statuses(rig.run(400)) == {"blind"}
    assert rig.guard.protection.reason.startswith("the watermark does not reach y2")
    assert Rig(tank("joint")).run(400)[-1].guarded


def test_peak_is_the_highest_statistic_since_it_was_last_taken():
    rig = Rig(tank())
    highest = max(verdict.statistic for verdict in rig.run(300))
    assert rig.guard.take_peak() == highest > rig.guard.take_peak() == rig.guard.statistic


@pytest.mark.parametrize("delay", [0, 2])
def test_set_point_is_tracked_without_offset_only_with_a_disturbance_model(delay):
    def miss(disturbance):
        model = {"disturbance": disturbance, "input_delay": delay}
        rig = Rig(variant("quiet-tank", model=model, outputs=[{"nominal": 10}] * 2))
        rig.guard.set_setpoint([11, 9.5])
        for _ in range(3000):
            verdict = rig.guard.step(rig.guard.next_seq, y := rig.plant.measure())
            rig.plant.advance(np.add(verdict.u, [0.4, -0.2]))
            rig.tape.append(y)
        assert not verdict.alarm
        return np.abs(np.mean(rig.tape[1000:], axis=0) - [11, 9.5]).max()

    # The readings' noise is 0.035, and is averaged over about 50 independent stretches.
    assert miss(True) < 0.02 < 0.1 < miss(False)


@pytest.mark.parametrize(
    ("name", "y", "words"),
    [
        ("cartpole", [1, 0.5], "nearest is"),
        ("pendulum", [1, 0], "needs torque at -5"),
        ("pendulum", [0], "expected 2 values"),
    ],
)
def test_an_impossible_set_point_is_refused(name, y, words):
    with pytest.raises(PlantError, match=words):
        blueprint_of(variant(name, detector={"method": "joint"})).check_setpoint(y)


def test_a_restart_does_not_clear_an_anomaly_but_an_acknowledgement_does():
    rig = Rig(tank())
    for _ in range(300):
        rig.step(np.multiply(rig.plant.measure(), [1, 30]).tolist() if rig.tape else None)
    snapshot = {**rig.guard.snapshot(), "alarm": False}
    restarted = Rig(tank(), snapshot=snapshot)
    assert statuses(restarted.run(30)) == {"anomaly"}
    restarted.guard.latch([])
    restarted.guard.acknowledge()
    assert restarted.settles()


def test_the_boost_spent_on_one_replay_does_not_slow_the_next():
    rig = Rig(variant("system-b"))
    rig.run(1000)
    rig.replay()
    assert rig.guard.snapshot()["debt"] > 0
    rig.guard.acknowledge()
    assert rig.guard.snapshot()["debt"] == 0

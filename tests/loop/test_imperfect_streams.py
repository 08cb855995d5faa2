import numpy as np
import pytest

from plantmark.errors import SampleError
from tests.support.loops import Rig, statuses, variant, with_method

each_method = pytest.mark.parametrize("method", ["joint", "echo"])
PUMPS = [{"nominal": 5, "min": 0, "max": 10}] * 2


def own_controller(method="echo", **sections):
    return variant(
        "quiet-tank",
        controller={"type": "external"},
        watermark={"std": [0.3, 0.3]},
        detector={"method": method},
        **{"inputs": PUMPS, **sections},
    )


def lqg(method, name="system-b", **sections):
    return with_method(name, method, watermark={"budget_percent": 30}, **sections)


@each_method
def test_a_plant_under_its_own_pi_controller_is_guarded(method):
    rig, integral, recorded = Rig(own_controller(method)), np.zeros(2), []
    for k in range(1500):
        y = rig.plant.measure()
        error = (k // 500) - np.array(y)
        integral += 0.05 * error
        recorded.append((y, np.clip(5 + 2 * error + integral, 0, 10).tolist()))
        verdict = rig.guard.step(k, *recorded[-1])
        rig.plant.advance(verdict.u)
    assert verdict.status == "ok"
    assert np.abs(np.mean([y for y, _ in recorded[-200:]], axis=0) - 2).max() < 0.1
    assert any(rig.guard.step(1500 + k, *old).alarm for k, old in enumerate(recorded[1100:]))


@pytest.mark.parametrize(
    ("u_base", "code"),
    [(None, "missing_u_base"), ([1], "wrong_length"), ([1, float("nan")], "bad_value")],
)
def test_a_bad_u_base_is_refused(u_base, code):
    with pytest.raises(SampleError) as refusal:
        Rig(own_controller()).step(u_base=u_base)
    assert refusal.value.code == code


@each_method
def test_an_external_loop_that_starts_far_from_nominal_is_calm_at_once(method):
    rig = Rig(own_controller(method))
    for _ in range(500):
        rig.plant.advance([8, 3])
    verdicts = rig.run(500, u_base=[8, 3])
    assert statuses(verdicts) == {"warming_up", "ok"}
    assert np.abs(np.array([verdict.u for verdict in verdicts]) - [8, 3]).max() < 5 * 0.3


@each_method
def test_a_far_start_gives_no_kick_beyond_what_the_true_state_calls_for(method):
    rig = Rig(lqg(method, "cartpole"))
    rig.plant.state[0] = 2
    called_for = rig.blueprint.method.system.L @ rig.plant.state
    verdicts = rig.run(400)
    assert verdicts[0].u == pytest.approx(called_for, rel=0.15)
    assert statuses(verdicts) <= {"warming_up", "ok"}


@each_method
@pytest.mark.parametrize("name", ["system-a", "quiet-tank"])
def test_a_start_in_full_flight_raises_no_alarm(method, name):
    for seed in range(4):
        rig = Rig(lqg(method, name), seed)
        rig.plant.state += np.random.default_rng(seed).normal(0, 300, len(rig.plant.state))
        assert rig.settles()


@each_method
@pytest.mark.parametrize("lost", [1, 5, 40, 10**18])
def test_lost_samples_raise_no_alarm(method, lost):
    rig = Rig(lqg(method))
    for _ in range(8):
        held = rig.run(60)[-1].u
        for _ in range(min(lost, 300)):
            rig.plant.advance(held)
        rig.step(lost=lost)
    assert rig.settles()
    assert rig.guard.missing_samples == 8 * lost


def test_a_gap_of_any_size_leaves_an_unstable_plant_controlled():
    rig = Rig(lqg("echo", "system-a"))
    rig.run(50)
    rig.step(lost=10**15)
    assert rig.settles()
    assert np.abs(rig.plant.state).max() < 50


@each_method
@pytest.mark.parametrize("name", ["system-b", "quiet-tank"])
@pytest.mark.parametrize("fallback", ["hold", "safe"])
@pytest.mark.parametrize("is_heard", [True, False], ids=["late replies", "no link"])
def test_a_gateway_on_its_fallback_resumes_with_no_alarm(method, name, fallback, is_heard):
    rig = Rig(lqg(method, name))
    for outage in (1, 3, 30, 100):
        u = rig.run(100)[-1].u if fallback == "hold" else rig.run(100) and [-5, -5]
        for k in range(outage):
            if is_heard or not k:
                rig.guard.step(rig.guard.next_seq, rig.plant.measure(), applied=not k)
            rig.plant.advance(u)
        rig.step(lost=0 if is_heard else outage - 1, applied=False)
    assert rig.settles()


@pytest.mark.parametrize(
    "message",
    [
        {"y": [None, None]},
        {"y": [999, 999]},
        {"lost": 3},
        {"lost": 1000},
        {"applied": False},
        {"u_base": [10, 10]},
        {"u_base": [-50, -50]},
    ],
    ids=str,
)
def test_starving_the_detector_never_passes_as_ok(message):
    rig = Rig(own_controller(outputs=[{"min": -100, "max": 100}] * 2))
    assert rig.settles(u_base=[5, 5])
    verdicts = rig.run(200, **{"u_base": [5, 5], **message})
    assert statuses(verdicts[110:]) <= {"blind", "anomaly"}
    assert all(0 <= u <= 10 for verdict in verdicts for u in verdict.u)
    assert rig.settles(u_base=[5, 5])


def test_restarting_again_and_again_does_not_pass_as_ok():
    snapshot = None
    for _ in range(30):
        rig = Rig(lqg("echo"), snapshot=snapshot)
        assert rig.step().status == "warming_up"
        snapshot = rig.guard.snapshot()


@each_method
def test_with_one_sensor_dead_it_is_not_guarded_but_the_other_still_raises_the_alarm(method):
    plant = variant("system-b", detector={"method": method}, watermark={"std": [1.5, 1.5]})
    rig = Rig(plant)
    assert [rig.step([rig.plant.measure()[0], None]) for _ in range(600)][-1].status == "blind"
    assert rig.guard.protection.reason == (
        "there is no reading from y2, though y1 still answers. To guard the rest meanwhile, set "
        "watched: true on what is missing"
    )
    assert any(rig.step([y[0], None]).alarm for y in rig.tape[:600])


def test_a_sensor_that_hovers_at_the_end_of_its_range_is_not_taken_for_a_replay():
    rig = Rig(own_controller(outputs=[{"max": 0.001}] * 2, model={"Q": [0.003] * 4}), arl_h=1e4)
    assert not rig.run(4000, u_base=[5, 5])[-1].alarm


def test_an_upset_is_an_anomaly_that_clears_and_no_alarm():
    rig = Rig(lqg("echo"))
    rig.run(100)
    rig.plant.state[0] += 30
    verdicts = rig.run(300)
    assert (verdicts[0].status, verdicts[-1].status) == ("anomaly", "ok")


@each_method
def test_losing_the_only_sensor_that_hears_the_watermark_is_blind(method):
    rig = Rig(variant("system-b", detector={"method": method}, watermark={"std": [1, 0]}))
    assert [rig.step([None, rig.plant.measure()[1]]) for _ in range(100)][-1].status == "blind"

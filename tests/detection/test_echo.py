import numpy as np
import pytest

from plantmark.detection.dither.cusum import suspects
from plantmark.detection.randomness import secure_normals
from plantmark.simulation.attacks import FROZEN, SEAMLESS, Attack, Attacker
from plantmark.simulation.conditions import Conditions
from plantmark.simulation.fleet import Fleet
from plantmark.simulation.monte_carlo import run_attack, run_live
from plantmark.study.attackers import ATTACKS, follow
from tests.support.loops import Rig, dither_of, random_plant, variant

PLAIN = {"gain_tolerance": 0, "per_sensor": False}


@pytest.mark.parametrize(
    "plant",
    [
        variant("system-c", detector=PLAIN, watermark={"std": [3, 0]}),
        variant("quiet-tank", detector=PLAIN, watermark={"std": [0.05, 0], "correlation": 0.9}),
        variant("system-b", model={"input_delay": 3}, detector=PLAIN, watermark={"std": [2, 0]}),
    ],
    ids=["relative degree 2", "correlated", "dead time"],
)
def test_a_replay_tells_as_much_of_each_draw_as_the_observer_expects(plant):
    fleet = Fleet(dither_of(plant), 1500, seed=1)
    fleet.settle()
    attacker, score, excess = Attacker(SEAMLESS, fleet), fleet.loop.detector.score, []
    for _ in range(300):
        attacker.step()
        excess.append(score.heard - score.expected)
    lanes = np.mean(excess[100:], axis=0)
    error = lanes.std() / np.sqrt(len(lanes))
    assert abs(lanes.mean()) < 4 * error < 0.2 * score.expected.mean()


def test_watermark_has_the_covariance_and_correlation_asked_for():
    plant = variant("system-b", watermark={"std": [0.5, 0], "correlation": 0.8})
    fleet = Fleet(dither_of(plant), 20_000, seed=1)
    fleet.settle()
    before = np.array(fleet.loop.sent)
    fleet.step()
    assert not before[1].any()
    assert before[0].std() == pytest.approx(0.5, rel=4 / np.sqrt(40_000))
    correlation = np.corrcoef(before[0], fleet.loop.sent[0])[0, 1]
    assert correlation == pytest.approx(0.8, abs=4 * 0.36 / np.sqrt(20_000))


@pytest.mark.parametrize("byte", [b"\x00", b"\xff"])
def test_secure_draws_are_finite_at_both_ends(monkeypatch, byte):
    monkeypatch.setattr("os.urandom", lambda count: byte * count)
    assert 8 < abs(secure_normals((1,)).item()) < 9


def test_secure_draws_are_unit_normal(monkeypatch):
    monkeypatch.setattr("os.urandom", np.random.default_rng(0).bytes)
    draws = secure_normals((100_000,))
    assert abs(draws.mean()) < 4 / np.sqrt(1e5)
    assert abs(np.mean(draws**4) - 3) < 4 * np.sqrt(96 / 1e5)


@pytest.mark.slow
@pytest.mark.parametrize("gain", [0.6, 0.8, 1.0, 1.3])
def test_boost_keeps_the_budget_on_any_plant(gain):
    blueprint, conditions = dither_of(variant("system-a")), Conditions(gain=gain)
    run = run_live(
        blueprint, 14, lanes=64, samples=3000, lead_in=2000, seed=1, conditions=conditions
    )
    assert 0.5 < run.power.value < 1 + 2 * (run.power.high - run.power.value)


def test_a_plant_at_the_edge_of_the_tolerance_keeps_the_promise_and_without_it_does_not():
    def run(tolerance):
        plant = variant("system-a", detector={"gain_tolerance": tolerance})
        weak = Conditions(gain=0.6)
        return run_live(dither_of(plant), 9, lanes=500, samples=1200, seed=1, conditions=weak)

    assert run(0).run_length.high < np.exp(9) < run(0.4).run_length.low


@pytest.mark.parametrize("sensor", [0, 1])
def test_a_replayed_sensor_is_named_though_the_sensors_are_coupled(sensor):
    plant = random_plant(9, watermark={"budget_percent": 20})
    sensors, attack = len(plant.output_names), Attack(sensors=(sensor,))
    assert sensors > 1
    replays = run_attack(dither_of(plant), [14], runs=200, seed=1, limit=4000, attack=attack)
    assert replays.caught.all()
    assert sum(suspects(sums, sensors) == [sensor] for sums in replays.sums.T.tolist()) >= 190


@pytest.mark.parametrize("name", [name for name in ATTACKS if "with" in name])
def test_confusing_the_score_ends_in_alarm_or_lasting_anomaly(name):
    blueprint = dither_of(variant("system-a", watermark={"budget_percent": 5}))
    _, evaded, _ = follow(blueprint, np.log(1e6), ATTACKS[name], runs=40, limit=600, seed=1)
    assert evaded == 0


def test_frozen_readings_are_caught():
    blueprint = dither_of(variant("system-b"))
    assert run_attack(blueprint, [14], runs=40, seed=1, limit=2000, attack=FROZEN).caught.all()


def test_one_spike_does_not_wipe_out_the_evidence():
    rig = Rig(variant("system-a", watermark={"std": [0.5, 0.5]}), arl_h=1e5)
    rig.run(1000)
    rig.replay()
    before = rig.guard.statistic
    after = [rig.step([1e9] if k == 0 else rig.tape[k]) for k in range(30)]
    assert min(verdict.statistic for verdict in after) > before - 3


@pytest.mark.parametrize("method", ["joint", "echo"])
def test_echo_gain_is_near_one_live_and_near_zero_under_a_replay(method):
    rig = Rig(variant("system-a", detector={"method": method}))
    assert rig.guard.method.gain is None
    rig.run(2000)
    # Its standard error is 0.1.
    assert rig.guard.method.gain == pytest.approx(1, abs=0.4)
    for y in rig.tape[:2000]:
        rig.guard.step(rig.guard.next_seq, y)
    assert rig.guard.method.gain == pytest.approx(0, abs=0.4)

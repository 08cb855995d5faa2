"""Probes keep within every limit of their area. A swing is measured on the true plant."""

from dataclasses import replace

import numpy as np
import pytest

from plantmark.areas import Area
from plantmark.areas.limits import Room
from plantmark.study import boiler
from tests.support.areas import Lags, lag_document, share

KNOWN_AFTER = 1000
MODEL = {"model": {"A": [[0.7]], "B": [[0.3]], "C": [[1]], "Q": [1e-6], "R": [0.01]}}


def moves(verdicts):
    return share(verdicts, lambda verdict: verdict.u[0])


@pytest.mark.parametrize("samples", [2000, pytest.param(20_000, marks=pytest.mark.slow)])
def test_a_lone_loop_with_a_quiet_sensor(samples):
    unit = Lags({("a", "a"): 1}, noise=0.02).add("a", lag_document(max_swing=1.5))
    assert unit.largest_swing("a", samples) <= 1.5 and unit.verdicts["a"].guarded
    assert unit.largest_swing("a", 600, replayed=["a"]) <= 1.5 and unit.verdicts["a"].alarm


@pytest.mark.parametrize(
    ("lag", "period"),
    [(20, 1), (60, 1), (5, 4), pytest.param(60, 50, marks=pytest.mark.slow)],
)
def test_a_neighbour_that_is_slow_or_seldom_sampled_while_the_fast_loop_escalates(lag, period):
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.5}, {"b": lag}, noise=0.02)
    unit.add("a", lag_document()).add("b", lag_document(0, period, watched=True, max_swing=0.4))
    unit.run(KNOWN_AFTER * period)
    assert unit.largest_swing("b", 1000) <= 0.4 and unit.verdicts["a"].guarded
    assert unit.largest_swing("b", 1000, replayed=["a"]) <= 0.4 and unit.verdicts["a"].alarm


@pytest.mark.parametrize("how", ["joins", "is edited"])
def test_a_limit_that_comes_to_a_learnt_area(how):
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.8, ("b", "b"): 1}, noise=0.02).add(
        "a", lag_document()
    )
    if how == "joins":
        unit.learn().add("b", lag_document(max_swing=0.5)).run(KNOWN_AFTER)
    else:
        unit.add("b", lag_document()).learn().edit("b", lag_document(max_swing=0.5)).run(50)
    assert unit.largest_swing("b", 1000) <= 0.5 and unit.verdicts["a"].guarded
    assert unit.largest_swing("b", 600, replayed=["a"]) <= 0.5 and unit.verdicts["a"].alarm


@pytest.mark.parametrize("model", [{}, MODEL], ids=["fixed sizes", "models"])
def test_two_plants_that_start_together(model):
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.8, ("b", "b"): 1})
    unit.add("a", lag_document() | model).add("b", lag_document(max_swing=1.5) | model)
    assert unit.largest_swing("b", 2500) <= 1.5 and all(v.guarded for v in unit.verdicts.values())
    assert unit.largest_swing("b", 800, replayed=["a", "b"]) <= 1.5 and unit.verdicts["a"].alarm


def test_with_no_limit_in_the_way_probes_keep_to_peak_and_an_unarmed_valve_never_moves():
    unit = Lags({("a", "a"): 1, ("b", "b"): 1}).add("a", lag_document())
    verdicts = unit.add("b", lag_document(watermark={"armed": False})).learn().replay("ab", 400)
    assert max(abs(each.u[0]) for each in verdicts["a"]) == 8 and moves(verdicts["b"]) == 0


def test_a_probe_that_takes_back_a_blind_loops_drift_keeps_within_a_neighbours_limit():
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.8, ("b", "b"): 1}, {"b": 6}, noise=0.02)
    unit.add("a", lag_document()).add("b", lag_document(max_swing=1)).learn()
    valve = unit.area.valves["a", 0]
    while valve.sent:
        unit.step()
    valve.take_back(Room(0.0, owed=8.0), 8.0, 12)
    assert 0 < unit.step()["a"].u[0] < 8
    assert unit.largest_swing("b", 12) <= 1


def test_a_limited_reading_that_is_replayed_during_a_lesson_does_not_hide_its_swing():
    unit = Lags({("a", "a"): 1, ("a", "b"): -1, ("b", "b"): 1})
    unit.add("b", lag_document(max_swing=1, every=40)).learn().add("a", lag_document())
    unit.guards["b"].threshold = np.inf
    unit.replay("b", 300)
    assert unit.largest_swing("b", 2000) <= 1 and unit.verdicts["a"].guarded


def test_a_valve_whose_effect_was_fitted_only_roughly_stops_outside_probe_between():
    unit = Lags({("a", "a"): 1}).add("a", lag_document())
    link = (
        unit.add("trip", lag_document(0, probe_between=[None, 10]))
        .learn()
        .area.readings[1]
        .links["a", 0]
    )
    unit.offsets["trip"] = 20
    assert moves(unit.run(400)["a"]) > 0
    link.response = replace(link.response, B=100 * link.response.B)
    unit.area.ask_for_review()
    assert moves(unit.run(400)["a"][1:]) == 0


def test_probes_shrink_when_the_gain_grows():
    unit = Lags({("a", "a"): 1}).add("a", lag_document(max_swing=2)).learn()
    unit.gains["a", "a"] = 2.5
    unit.run(500)
    assert unit.largest_swing("a", 1000) <= 2 and unit.verdicts["a"].guarded


def test_a_limit_binds_while_its_plant_is_away_and_one_never_measured_stops_the_valve():
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.8}, noise=0.02).add("a", lag_document())
    unit.add("b", lag_document(0, max_swing=0.8)).learn()
    away = unit.guards.pop("b").member
    away.leave()
    unit.area = Area("unit", lambda: [away])
    unit.area.join(unit.guards["a"].member)
    assert unit.largest_swing("b", 1000) <= 0.8 and unit.verdicts["a"].guarded
    away.readings[0].set_links({})
    unit.area.note_members()
    assert moves(unit.run(600)["a"][20:]) == 0
    assert (
        "max_swing of 0.8 on y of b is still to be measured" in unit.guards["a"].protection.reason
    )


@pytest.mark.parametrize("is_learnt", [False, True])
def test_outside_probe_between_no_valve_that_reaches_the_reading_moves(is_learnt):
    unit = Lags({("a", "a"): 1, ("a", "trip"): 0.5, ("b", "b"): 1})
    unit.add("trip", lag_document(0, probe_between=[None, 10]))
    unit.add("a", lag_document()).add("b", lag_document()).run(1500 if is_learnt else 50)
    while not unit.step()["a"].u[0]:
        pass
    unit.offsets["trip"] = 20
    verdicts = unit.run(600)
    assert moves(verdicts["a"]) == 0 and (moves(verdicts["b"]) > 0) == is_learnt
    assert "y of trip is outside its probe_between" in unit.guards["a"].protection.reason
    unit.offsets["trip"] = 0
    assert all(each[-1].guarded for each in unit.run(1500).values())


@pytest.mark.parametrize("then", ["standby", "silence"])
def test_a_reading_that_strays_past_its_limit_and_then_stops_does_not_end_the_learning(then):
    unit = Lags({("a", "a"): 1}, noise=0.5).add("a", lag_document())
    unit.add("b", lag_document(0, watched=True, max_swing=3)).run(230)
    unit.offsets["b"] = 30
    assert moves(unit.run(30)["a"][1:]) == 0
    if then == "silence":
        del unit.guards["b"]
    assert unit.run(1500, standby=["b"])["a"][-1].guarded


def drawn_area(random):
    """Coupled lags with sample times, limits and stops drawn at random."""
    ids = "abc"[: random.integers(2, 4)]
    gains = {(v, r): 1 if v == r else random.choice([0, 0.05, 0.4, -1]) for v in ids for r in ids}
    lags = {id: random.choice([2, 6, 25]) for id in ids}
    unit = Lags(gains, lags, noise=random.choice([0.02, 0.1]), seed=int(random.integers(10**6)))

    def document():
        limits = {"max_swing": random.choice([1.0, 3.0]), "probe_between": [-15, 15]}
        chosen = {key: value for key, value in limits.items() if random.random() < 0.6}
        armed, size = {"armed": bool(random.random() < 0.8)}, random.choice(["2", "4", "auto"])
        return lag_document(size if size == "auto" else int(size), watermark=armed, **chosen)

    return unit, {id: int(random.choice([1, 1, 2, 4])) for id in ids}, document


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]
)
def test_whatever_joins_is_edited_or_fails_no_probe_breaks_a_limit(seed):
    random = np.random.default_rng(seed)
    (unit, periods, draw), documents, known_from, largest = drawn_area(random), {}, {}, 0.0
    for _ in range(14):
        id, replayed = str(random.choice(list(periods))), []
        action = random.choice(["edit", "replay", "stray", "calm"]) if id in documents else "join"
        if action in ("join", "edit"):
            documents[id] = draw() | {"sample_time": periods[id]}
            documents[id]["watermark"]["every"] = f"{100 * periods[id]}s"
            (unit.add if action == "join" else unit.edit)(id, documents[id])
        known_from.setdefault(id, unit.time + KNOWN_AFTER * periods[id])
        replayed = [id] * (action == "replay")
        unit.offsets, tape = {id: 30} if action == "stray" else {}, unit.tape(*replayed)
        for second in range(int(random.choice([200, 900]))):
            unit.step(next(tape))
            for each, document in documents.items():
                bias, limit = abs(unit.biases.get(each, 0)), document["outputs"][0].get("max_swing")
                assert bias <= 8 * document["watermark"]["armed"] or second < 4
                is_stopped = unit.offsets and "probe_between" in documents[id]["outputs"][0]
                is_reached = abs(unit.gains[each, id]) > 0.1
                assert not (bias and is_stopped and is_reached and second >= 8)
                is_known = unit.time > known_from[each] and (action != "edit" or second > 100)
                assert not (limit and is_known and abs(unit.states[each]) > 1.25 * limit)
                largest = max(largest, bias)
        for guard in unit.guards.values():
            guard.acknowledge()
    assert largest > 0


RUNS_AWAY = ("Feedwater frozen", "Fuel frozen")


@pytest.mark.parametrize("name", ["feedwater", "fuel"])
def test_a_cascade_whose_inner_reading_is_frozen_runs_away_after_the_smallest_nudge(name):
    """So no limit on probes can keep the boiler near its twin. Only the alarm helps."""
    assert max(boiler.nudged(name, seed) for seed in range(10)) > 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4])
def test_no_master_is_probed_while_the_boilers_inner_loops_are_replayed(seed):
    """With 3 a master is a clear second opinion. With 4 a valve sticks, hiding its controller."""
    trial, _ = boiler.learnt_boiler(seed)
    feedwater, tape = trial.guards["feedwater"].member.readings[0], boiler.all_replayed(trial)
    assert feedwater.links["level", 0].plan and feedwater.links["level", 0] not in feedwater.usable
    steps = [trial.step(next(tape)) for _ in range(boiler.BLIND_SECONDS)]
    assert steps[-1]["feedwater"].alarm
    assert not any(step[master].u[0] for step in steps for master in ("level", "pressure"))


@pytest.mark.slow
def test_the_boiler_keeps_its_limits_at_any_load_healthy_or_blind_and_a_full_replay_alarms():
    learnt, largest = boiler.learnt_boiler(0)
    assert largest <= 1
    found = []
    for load in (40, 100):
        trial = learnt.fork(load)
        trial.plant.load = load
        assert boiler.swings(trial, boiler.HEALTHY_SECONDS).largest <= 1
        for name, forge in [*boiler.FAULTS.items()] * 3:
            boiler.swings(trial, 37)
            swing = boiler.swings(victim := trial.fork(trial.seq), 600, forge(victim))
            assert swing.first_alarm <= 600 or name not in ("All replayed", *RUNS_AWAY)
            found += [swing] * (name not in RUNS_AWAY)
    over = [each.shares for each in found if each.largest > 1.25]
    assert len(over) <= len(found) / 20, over

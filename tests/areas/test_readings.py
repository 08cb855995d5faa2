"""Which valves prove which readings, and what may be concluded from a silence."""

import itertools

import numpy as np
import pytest

from plantmark.areas import words
from plantmark.study.areas import seeded_guard
from tests.support.areas import Lags, lag_document, share

INDICATION = lag_document(size=0)


def is_guarded(verdict):
    return verdict.guarded


def alarmed(verdicts):
    return [id for id, each in verdicts.items() if each[-1].alarm]


def loop_and_indication(gain=0.5, **indication):
    unit = Lags({("a", "a"): 1, ("a", "trip"): gain})
    return unit.add("a", lag_document()).add("trip", lag_document(size=0, **indication)).learn()


@pytest.mark.parametrize("period", [1, 4])
def test_an_indication_is_guarded_by_a_neighbours_valve_and_its_replay_blames_the_reading(period):
    unit = loop_and_indication(period=period)
    assert share(unit.run(1000)["trip"][period:], is_guarded) == 1 and unit.verdicts["trip"].u == []
    assert alarmed(unit.replay(["trip"], 600 * period)) == ["trip"]
    assert unit.guards["trip"].latched.cause == "reading"


def test_an_indication_that_joins_a_learnt_area_is_learnt():
    unit = Lags({("a", "a"): 1, ("a", "trip"): 0.5}).add("a", lag_document()).learn()
    verdicts = unit.add("trip", INDICATION).run(600)
    assert verdicts["trip"][-1].guarded and share(verdicts["a"], is_guarded) == 1


def test_a_reading_out_of_every_valves_reach_is_not_guarded_and_no_valve_goes_on_trying():
    unit = loop_and_indication(gain=0)
    verdicts = unit.run(1000)
    assert {each.status for each in verdicts["trip"]} == {"blind"}
    assert "no valve of its area is known to reach y" in unit.guards["trip"].protection.reason
    assert share(verdicts["a"], lambda verdict: verdict.u[0]) < 0.15


def test_an_indication_says_so_while_its_only_valve_is_in_standby():
    unit = loop_and_indication()
    assert not unit.run(5, standby=["a"])["trip"][-1].guarded
    assert "needs valve of a, which is not probed" in unit.guards["trip"].protection.reason
    assert unit.run(200)["trip"][-1].guarded


@pytest.mark.parametrize("how", ["leaves", "falls silent"])
def test_a_reading_that_goes_while_it_listens_to_a_probe_holds_up_no_valve(how):
    unit = loop_and_indication()
    while not unit.guards["trip"].member.readings[0].checking.evidence.open:
        unit.step()
    gone = unit.guards.pop("trip")
    if how == "leaves":
        gone.member.leave()
    assert share(unit.run(1000)["a"], is_guarded) == 1


def test_an_indication_whose_only_valve_stops_at_an_alarm_stays_distrusted():
    unit = loop_and_indication(every=400)
    verdicts = unit.replay(["a", "trip"], 2000)
    assert verdicts["a"][-1].alarm
    assert all(each.alarm or each.unanswered for each in verdicts["trip"][400:])


def test_a_valve_is_not_learnt_if_two_others_prove_its_reading():
    unit = Lags({("a", "a"): 1, ("b", "b"): 1, ("a", "c"): 0.5, ("b", "c"): 0.5, ("c", "c"): 1})
    for id in "abc":
        unit.add(id, lag_document())
    verdicts = unit.run(2000)["c"]
    assert {each.u[0] for each in verdicts} == {0} and verdicts[-1].guarded
    assert "adds nothing" in words.valve_state(unit.area.valves["c", 0])["reason"]
    assert unit.run(1000, standby=["a", "b"])["c"][-1].guarded


def test_an_unarmed_valve_never_moves_and_another_may_prove_its_reading():
    unarmed = lag_document(watermark={"armed": False})
    alone = Lags({("b", "b"): 1}).add("b", unarmed)
    assert {(each.u[0], each.status) for each in alone.run(600)["b"]} == {(0, "blind")}
    assert "not armed" in alone.guards["b"].protection.reason
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.5, ("b", "b"): 1})
    verdicts = unit.add("a", lag_document()).add("b", unarmed).run(600)["b"]
    assert {each.u[0] for each in verdicts} == {0} and verdicts[-1].guarded


def test_where_nothing_else_reaches_the_reading_a_stuck_valve_alarms_with_no_cause_known():
    unit = loop_and_indication()
    unit.gains = {}
    assert "a" in alarmed(unit.run(600)) and unit.guards["a"].latched.cause == "unknown"


@pytest.mark.parametrize(("silent", "cause"), [((0, 1), "valve"), ((0,), "reading")])
def test_position_feedback_tells_a_stuck_valve_from_a_replay(silent, cause):
    outputs = [{"name": "flow"}, {"name": "position", "position_of": "valve"}]
    guard, random = (
        seeded_guard("a", lag_document() | {"outputs": outputs}, 0),
        np.random.default_rng(0),
    )
    state, u = np.zeros(2), 0.0
    for seq in range(1500):
        state += (u - state) * [0.3, 0.8]
        y = np.where([seq > 800 and i in silent for i in range(2)], 0, state)
        u = guard.step(seq, (y + 0.1 * random.normal(size=2)).tolist()).u[0]
    assert "flow" in guard.suspects and guard.latched.cause == cause


def test_a_response_that_vanishes_as_another_loop_goes_to_manual_accuses_nobody():
    unit = Lags(
        {("a", "a"): 1, ("a", "b"): 0.6, ("b", "b"): 1, ("b", "trip"): 0.6, ("a", "trip"): 0.6}
    )
    unit.add("a", lag_document()).add("b", lag_document()).add("trip", INDICATION).learn().run(300)
    del unit.gains["a", "trip"]
    verdicts = unit.run(3000, standby=["b"])["trip"]
    assert not any(each.alarm or each.unanswered for each in verdicts) and not verdicts[-1].guarded
    assert "raises no alarm" in unit.guards["trip"].protection.reason


def test_a_flow_that_is_shut_off_in_standby_is_not_accused():
    unit = Lags({("a", "a"): 1, ("a", "b"): 0.6, ("b", "b"): 1})
    unit.offsets["b"] = 50
    unit.add("a", lag_document()).add("b", lag_document()).learn()
    assert unit.run(500, standby=["b"])["b"][-1].guarded
    unit.offsets["b"], unit.gains["a", "b"] = 0, 0
    assert not any(each.alarm for each in unit.run(3000, standby=["b"])["b"])


def test_an_operators_standby_stops_the_checks_of_its_readings_too():
    unit = loop_and_indication()
    verdicts = unit.replay(["a", "trip"], 1000, is_suspended=True)
    assert {(each.status, each.guarded) for each in itertools.chain(*verdicts.values())} == {
        ("standby", False)
    }


@pytest.mark.parametrize("state", ["learning", "standby", "out of reach"])
def test_a_reading_that_repeats_itself_exactly_is_unanswered_with_no_probe_to_prove_it(state):
    unit, loop = Lags({("a", "a"): 1}), np.random.default_rng(0).normal(size=500)
    unit.add("a", INDICATION if state == "out of reach" else lag_document())
    standby = ["a"] * (state == "standby")
    verdicts = [unit.step({"a": y}, standby)["a"] for y in np.tile(loop, 3)]
    assert not any(each.unanswered for each in verdicts[:500])
    assert {(each.unanswered, each.status, sum(each.u)) for each in verdicts[640:]} == {
        (True, "blind", 0)
    }
    assert "repeats its past exactly" in unit.guards["a"].protection.reason

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantmark_client import ConfigError, Hello, SampleRefused, StreamEnded
from plantmark_client.messages import BadFrame, Control, Refusal, decode
from plantmark_client.session import MOST_AWAITED, Session


def hello(next_seq=0, inputs=1):
    return Hello(1, next_seq, 1.0, inputs, 1)


def opened(fallback="hold", next_seq=0):
    session = Session(fallback)
    session.connected(hello(next_seq))
    return session


def control(seq, alarm=False):
    return Control(seq, [seq + 0.5], alarm, "alarm" if alarm else "ok", 1.0)


def sample(session, *, answered=True, alarm=False, y=0.0, u_base=None):
    frame = session.begin([y], u_base)
    sent = frame and json.loads(frame)
    if sent and answered:
        session.received(control(sent["seq"], alarm))
    return sent, session.finish(in_time=True)


@pytest.mark.parametrize(
    ("fallback", "u"), [("hold", [0.5]), ("u_base", [7.0]), ([-1], [-1.0]), ("zero", [0.0])]
)
def test_a_late_reply_gives_the_fallback_and_is_reported(fallback, u):
    session = opened(fallback)
    sample(session, u_base=[6])
    _, late = sample(session, answered=False, u_base=[7])
    assert (late.u, late.fallback) == (u, "late")
    session.received(control(1))
    sent, step = sample(session, u_base=[8])
    assert sent == {"seq": 2, "y": [0], "u_base": [8], "applied": False}
    assert (step.u, step.fallback) == ([2.5], None)
    assert "applied" not in sample(session, u_base=[8])[0]


@pytest.mark.parametrize(("fallback", "applied"), [("hold", True), ("u_base", False), ([0], False)])
def test_after_an_outage_seq_has_counted_on_and_only_holding_is_applied(fallback, applied):
    session = opened(fallback)
    sample(session, u_base=[1])
    session.disconnected()
    assert [sample(session, u_base=[1])[1].fallback for _ in range(3)] == ["disconnected"] * 3
    session.connected(hello(1))
    sent, _ = sample(session, u_base=[1])
    assert (sent["seq"], sent.get("applied", True)) == (4, applied)


def test_a_new_client_admits_to_a_gap_and_never_goes_below_next_seq():
    session = opened(next_seq=100)
    assert sample(session)[0] == {"seq": 101, "y": [0], "applied": False}
    session.connected(hello(500))
    assert sample(session)[0] == {"seq": 500, "y": [0], "applied": False}


def test_an_input_that_was_never_written_is_not_the_one_held():
    session = opened()
    sample(session)
    sample(session)
    session.not_applied()
    sent, step = sample(session, answered=False)
    assert (sent["applied"], step.u) == (False, [0.5])


def test_with_nothing_to_hold_there_is_no_input_and_no_status():
    _, step = sample(opened(), answered=False)
    assert (step.u, step.status) == (None, None)


def test_an_alarm_outlasts_late_replies_and_a_late_reply_can_raise_it():
    session = opened()
    sample(session, answered=False)
    session.received(control(0, alarm=True))
    assert sample(session, answered=False)[1].alarm
    session.disconnected()
    assert sample(session)[1].alarm
    session.connected(hello(2))
    assert not sample(session)[1].alarm


def test_a_reply_that_is_collected_after_the_deadline_is_not_used():
    session = opened([9])
    session.begin([0], None)
    session.received(control(0))
    step = session.finish(in_time=False)
    assert (step.u, step.fallback) == ([9], "late")


def test_a_slow_service_is_not_buried():
    session = opened()
    sent = [sample(session, answered=False)[0] for _ in range(100)]
    assert sum(frame is not None for frame in sent) == MOST_AWAITED
    session.received(control(0))
    assert sample(session)[0]["seq"] == 100


@pytest.mark.parametrize("value", [None, math.nan, -math.inf, 1e16, 10**400])
def test_a_value_that_cannot_be_sent_is_a_missing_one(value):
    session = opened([3])
    assert sample(session, y=value)[0]["y"] == [None]
    sent, step = sample(session, u_base=[value])
    assert (sent, step.u, step.fallback) == (None, [3], "no_u_base")


def test_the_callers_mistakes_are_raised_and_other_refusals_fall_back():
    session = opened([3])
    for y, text in (([1, 2], "length 2"), (["1"], "list of numbers"), (1.0, "list of numbers")):
        with pytest.raises(SampleRefused, match=text):
            session.begin(y, None)
    session.begin([0], None)
    session.received(Refusal(0, "missing_u_base", "give u_base"))
    with pytest.raises(SampleRefused, match="give u_base"):
        session.finish(in_time=True)
    session.begin([0], None)
    session.received(Refusal(None, "a_new_code", ""))
    assert session.finish(in_time=True).fallback == "refused"


def test_a_plant_or_fallback_of_another_shape_is_refused():
    with pytest.raises(ConfigError, match="found 2"):
        opened([0, 0])
    with pytest.raises(StreamEnded, match="now has inputs: 2"):
        opened().connected(hello(inputs=2))
    for fallback in ("safe", [math.nan], [None], 0):
        with pytest.raises(ConfigError, match="fallback"):
            Session(fallback)


@pytest.mark.parametrize("u", ["[NaN]", "[1e999]", "[true]", '["1"]', "[null]", "1", "["])
def test_only_finite_numbers_can_reach_an_actuator(u):
    frame = '{"type":"control","seq":0,"alarm":false,"status":"ok","statistic":0,"u":%s}'
    assert decode(frame % "[1]").u == [1]
    with pytest.raises(BadFrame):
        decode(frame % u)


@pytest.mark.parametrize(
    ("fields", "guarded"),
    [
        ({"status": "ok"}, True),
        ({"status": "anomaly", "guarded": True}, True),
        ({"status": "standby", "guarded": True}, True),
        *(({"status": s}, False) for s in ("anomaly", "blind", "learning", "standby", "newer")),
    ],
)
def test_guarded_is_ok_or_the_services_word(fields, guarded):
    session = opened()
    session.begin([0], None)
    reply = {"type": "control", "seq": 0, "u": [0], "alarm": False, "statistic": 0, **fields}
    session.received(decode(json.dumps(reply)))
    assert session.finish(in_time=True).guarded is guarded


def test_an_alarm_is_reported_to_the_next_replica_until_that_answers():
    session = opened()
    session.begin([0], None)
    reply = {"type": "control", "seq": 0, "u": [0], "alarm": True, "status": "alarm"}
    session.received(decode(json.dumps({**reply, "statistic": 20, "alarm_time": 1234.5})))
    for _ in range(2):
        session.connected(hello(1))
        assert sample(session, answered=False)[0]["alarm_time"] == 1234.5
    session.received(Refusal(2, "bad_message", "not a sample"))
    assert sample(session)[0]["alarm_time"] == 1234.5
    assert "alarm_time" not in sample(session)[0]


def test_a_count_that_the_service_has_given_up_on_starts_anew():
    session = opened(next_seq=2**52 + 1)
    session.connected(hello(0))
    assert sample(session)[0]["seq"] == 0


def test_a_plant_that_stops_being_a_bias_plant_ends_the_stream():
    session = Session("hold")
    session.connected(Hello(1, 0, 1.0, 1, 1, bias=True))
    with pytest.raises(StreamEnded, match="controller: bias, and now"):
        session.connected(hello())


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.sampled_from(["hold", [-1.0]]),
    st.lists(st.sampled_from(["ok", "late", "lost", "unwritten", "skip", "down"]), max_size=14),
)
def test_applied_is_true_exactly_when_the_actuator_has_the_services_last_reply(fallback, events):
    session, actuator, last_reply, next_seq = opened(fallback), None, None, 0
    for period, event in enumerate(events):
        if event == "skip":
            session.skip(1)
            continue
        if event == "down":
            session.disconnected()
        if frame := session.begin([0], None):
            sent = json.loads(frame)
            assert sent["seq"] == period
            assert sent.get("applied", True) == (last_reply in (None, actuator))
            if event != "lost":
                last_reply, next_seq = control(period).u, period + 1
            if event in ("ok", "unwritten"):
                session.received(control(period))
        step = session.finish(in_time=True)
        if event == "unwritten":
            session.not_applied()
        else:
            actuator = step.u
        if event == "late":
            session.received(control(period))
        elif event in ("lost", "down"):
            session.connected(hello(next_seq))

"""The stream against a simple model of it, and its reader against arbitrary frames."""

import itertools
import json

import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from msgspec import DecodeError

from plantmark.design import design
from plantmark.errors import SampleError
from plantmark.loop import Blueprint, Guard
from plantmark.plant import parse_plant
from plantmark.server.stream.messages import ERROR_CODES, decode_sample, encode, error_for
from tests.server.rig import QUICK, Rig, history

LIMITED = {**QUICK, "inputs": [{"min": -50, "max": 50}] * 2}
READINGS = st.lists(st.none() | st.floats(-100, 100), min_size=2, max_size=2)

SLOW = [HealthCheck.too_slow]

_numbers = itertools.count()


class StreamModel(RuleBasedStateMachine):
    def __init__(self, service):
        super().__init__()
        self.service, self.plant = service, f"model-{next(_numbers)}"
        self.threshold = service.put_plant(self.plant, LIMITED)["threshold"]
        self.stream = service.stream(self.plant)
        self.last, self.alarm, self.statistic, self.latches = None, False, 0.0, []

    def teardown(self):
        self.stream.socket.close()
        kept = [type for type in history(self.service, self.plant) if type in ("alarm", "ack")]
        assert kept == self.latches
        self.service.call("DELETE", f"/v1/plants/{self.plant}")

    def heard(self, reply):
        if not self.alarm and reply["statistic"] >= self.threshold:
            self.alarm = True
            self.latches.append("alarm")
        assert reply["alarm"] == (reply["status"] == "alarm") == self.alarm
        assert reply["seq"] == self.stream.seq - 1
        assert all(-50 <= u <= 50 for u in reply["u"])
        self.last, self.statistic = reply, reply["statistic"]
        return self.alarm

    @rule(y=READINGS, applied=st.booleans(), lost=st.sampled_from([0, 0, 0, 1, 7, 10**9]))
    def sample(self, y, applied, lost):
        before = self.statistic
        self.stream.seq += lost
        self.heard(self.stream.step(y, applied=applied))
        if y == [None, None]:
            assert self.statistic == before

    @rule()
    def replay(self):
        Rig(LIMITED).replay(self.stream, self.heard)

    @precondition(lambda self: self.last)
    @rule(y=READINGS)
    def resend(self, y):
        assert self.stream.ask({"seq": self.last["seq"], "y": y}) == self.last

    @precondition(lambda self: self.stream.seq > 1)
    @rule(y=READINGS)
    def old_sample(self, y):
        assert self.stream.ask({"seq": self.stream.seq - 2, "y": y})["code"] == "old_seq"

    @rule(y=st.sampled_from([[], [1e300, 0], ["x", 0]]), ahead=st.integers(0, 5))
    def bad_sample(self, y, ahead):
        assert self.stream.ask({"seq": self.stream.seq + ahead, "y": y})["type"] == "error"

    @rule(hangs_up=st.booleans())
    def reconnect(self, hangs_up):
        old = self.stream
        if hangs_up:
            old.socket.close()
        self.stream = self.service.stream(self.plant)
        assert self.stream.seq == old.seq
        assert hangs_up or old.close_code() == 4001

    @rule()
    def acknowledge(self):
        self.service.ack(self.plant)
        if self.alarm:
            self.alarm, self.statistic = False, 0.0
            self.latches.append("ack")

    @rule(arl_h=st.sampled_from([10, 1e6, 1e12]))
    def retune(self, arl_h):
        self.threshold = self.service.retune(self.plant, arl_h=arl_h)["threshold"]

    @invariant()
    def rest_agrees(self):
        state = self.service.plant(self.plant)
        assert (state["alarm"], state["statistic"]) == (self.alarm, self.statistic)


@pytest.mark.slow
def test_any_order_of_samples_resends_gaps_reconnects_and_acks(service):
    machine = seed(1)(lambda: StreamModel(service))
    limits = settings(max_examples=20, stateful_step_count=30, deadline=None, database=None)
    run_state_machine_as_test(machine, settings=settings(limits, suppress_health_check=SLOW))


NUMBERS = st.floats() | st.integers() | st.floats(-1e15, 1e15)
VALUES = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(st.characters(exclude_categories=())),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=5,
)
SAMPLES = st.fixed_dictionaries(
    {"seq": st.integers(0) | VALUES, "y": st.lists(NUMBERS, min_size=2, max_size=2) | VALUES},
    optional={"u_base": VALUES, "applied": VALUES, "\x1b": VALUES},
).map(json.dumps)
FRAMES = (
    SAMPLES
    | VALUES.map(json.dumps)
    | st.builds(lambda s, at, x: s[:at] + x + s[at + 1 :], SAMPLES, st.integers(0, 40), st.text())
)


def test_any_frame_gets_a_finite_input_or_a_printable_error():
    plant = parse_plant(LIMITED)
    blueprint = Blueprint(plant, design(plant).tuning)

    @seed(1)
    @settings(max_examples=200, deadline=None, database=None, suppress_health_check=SLOW)
    @given(st.lists(FRAMES, max_size=5))
    def feed(frames):
        guard = Guard(blueprint, 10.0)
        for text in map(str.encode, frames):
            before = guard.snapshot()
            try:
                sample = decode_sample(text)
                verdict = guard.step(sample.seq, sample.y, sample.u_base, sample.applied)
            except (DecodeError, SampleError) as cause:
                error = json.loads(encode(error_for(text, cause)))
                assert error["code"] in ERROR_CODES and error["message"].isprintable()
                assert guard.snapshot() == before
            else:
                assert all(-50 <= u <= 50 for u in verdict.u)
                json.dumps(guard.snapshot(), allow_nan=False)

    feed()

"""Runs a learnt plant's checks: the schedule says when, the model measures, and the tests score."""

import math
from collections import deque
from functools import cached_property
from typing import Literal

from plantmark.control.algebra import Array
from plantmark.detection.method import CHECKS_KEPT, Bet, Check, Json, Prompt
from plantmark.detection.permits import Permits
from plantmark.detection.probe.answers import AnswerTest
from plantmark.detection.probe.forecast import chosen_every
from plantmark.detection.probe.history import History, is_unread
from plantmark.detection.probe.model.filters import Filter
from plantmark.detection.probe.model.plan import Plan, Timing
from plantmark.detection.probe.model.twin import NOISE_TICKS
from plantmark.detection.probe.schedule import (
    AT_PEAK,
    CHECKING,
    FIRST_REST,
    MOST_ROUNDS,
    REST_SPREAD,
    ROUND_EVIDENCE,
    Event,
    Schedule,
    State,
)
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.probe.sequential import Measurement, Probe, SequentialTest
from plantmark.detection.probe.sizes import Sizes


class Guarding:
    def __init__(self, plan: Plan, secrets: Secrets, permits: Permits) -> None:
        self.plan, self._permits = plan, permits
        response, settings = plan.response, plan.settings
        sensors, inputs, _ = response.B.shape
        self._stride, self._lead = response.stride, response.lags
        self.history = History(sensors, inputs, self._stride, NOISE_TICKS, self._lead)
        self.every = chosen_every(plan)
        self.schedule = Schedule(self.every, self._stride, secrets, permits)
        listened = {sensor: plan.inputs[sensor] for sensor in plan.sensors}
        self.test = SequentialTest(listened, settings.least_gain, settings.every, secrets)
        self.sizes = Sizes(plan, permits)
        self.answers = {sensor: AnswerTest(settings.least_gain) for sensor in plan.sensors}
        self.checks: deque[Check] = deque(maxlen=CHECKS_KEPT)
        #: The sensors that have yet to answer the open check.
        self.owing: list[int] = []
        self._start_seq = self._first_probe = 0
        self._first_evidence: dict[int, float] = {}
        # The state in which the unscored probes were sent. They are all of one kind.
        self._sent_in = State.ROUTINE

    @property
    def answer_timeout(self) -> float:
        """In samples: the longest rest, and then a check of a loop whose answer is clear."""
        plan, probes = self.plan, MOST_ROUNDS * ROUND_EVIDENCE / math.log(2)
        check = 3 * self._lead + plan.routine.window + probes * plan.escalated.hold
        return (1 + REST_SPREAD) * self.every + self._stride * check

    # Sending probes

    def bias(self, room: list[float], seq: int, *, is_starved: bool) -> list[float] | None:
        """The next tick's. `room` is the most that each input may move either way."""
        tick, unscored = self.history.tick, self.test.unscored
        if tick >= self.schedule.due:
            self._take_turn(room, seq, is_starved=is_starved)
        if unscored and self._age(unscored[-1]) < self._timing.hold:
            return unscored[-1].bias
        return None

    @property
    def next_event(self) -> int:
        """The tick before which no probe starts, ends or is scored, unless it is prompted."""
        unscored, due = self.test.unscored, self.schedule.due
        if not unscored:
            return due
        tick, (hold, window) = self.history.tick, self._timing
        held_for = hold - self._age(unscored[-1])
        scored = tick + window - self._age(unscored[0])
        return min(due, scored, tick + held_for if held_for > 0 else due)

    @property
    def _sample(self) -> int:
        return self.history.tick * self._stride

    def _age(self, probe: Probe) -> int:
        return self.history.tick - probe.sample // self._stride

    @property
    def _timing(self) -> Timing:
        return self.plan.escalated if self._sent_in is State.ESCALATED else self.plan.routine

    def _take_turn(self, room: list[float], seq: int, *, is_starved: bool) -> None:
        schedule, tick = self.schedule, self.history.tick
        audible = [] if is_starved else self._audible(room)
        if schedule.state is State.BLOCKED:
            if audible:
                schedule.move(Event.UNBLOCKED, tick)
            return
        schedule.move(Event.DUE, tick)
        if not self.owing and audible:
            self._open_check(audible, seq)
        if not (sensors := [sensor for sensor in self.owing if sensor in audible]):
            if not self.test.unscored:
                self.interrupt(seq)
        elif event := self._next_event():
            # A change of pace waits until the probes at the old one have been scored.
            if not self.test.unscored:
                self._change_pace(event, seq)
                if schedule.state in AT_PEAK:
                    self._send(sensors, room)
        elif schedule.state is not State.QUEUED:
            self._send(sensors, room)

    def _audible(self, room: list[float]) -> list[int]:
        """The sensors that are being read, and whose input has room for a probe."""
        plan, left_out = self.plan, [*self._unread(), *self.sizes.ruled_out(self._sample)]
        has_room = [has >= need for has, need in zip(room, plan.settings.least_room)]
        return [i for i in plan.sensors if has_room[plan.inputs[i]] and i not in left_out]

    def lately_unread(self) -> list[int]:
        """The sensors to blame for a blocked check. None is, if the stream has only just begun."""
        return self._unread() if self.history.unbroken >= self._lead else []

    def _unread(self) -> list[int]:
        y, reach = self.history.last(self._lead).own, self.plan.reach
        return [i for i in self.plan.sensors if is_unread(y[:, i], reach[i])]

    def _open_check(self, sensors: list[int], seq: int) -> None:
        self.owing, self._start_seq, self._first_probe = sensors, seq, self.test.drawn
        self._first_evidence = {i: max(self.test.log_r[i], 0) for i in sensors}
        y, u, _ = self.history.last(FIRST_REST + self._lead + self.plan.routine.window)
        for sensor in sensors:
            used = self.plan.routine_filters[sensor]
            # A looped recording is cancelled, so the probes that it holds are no noise.
            if self.answers[sensor].is_suspect and self.history.period(sensor, self._lead):
                continue
            if len(quiet := used.between_probes(y, u)):
                weight = len(quiet) / (len(quiet) + FIRST_REST)
                self.answers[sensor].follow_noise(quiet, used.noise, weight)

    def _next_event(self) -> Event | None:
        schedule = self.schedule
        if schedule.state is State.ROUTINE:
            return None
        if not self._permits.take_peak_turn():
            return None if schedule.state is State.QUEUED else Event.PEAK_LOST
        if schedule.state is State.QUEUED:
            return Event.PEAK_GRANTED
        gained = max(self.test.log_r[i] - self._first_evidence[i] for i in self.owing)
        is_answering = all(self.answers[sensor].is_answering for sensor in self.owing)
        rounds = schedule.probes / self._round - max(gained, 0)
        if rounds >= MOST_ROUNDS:
            return Event.EXHAUSTED
        if schedule.state is State.SPACED:
            return None if is_answering else Event.SILENT
        # An answer that is faint shows in one round. One that is garbled looks like none at first.
        is_due = rounds >= (1 if is_answering else MOST_ROUNDS / 2)
        has_had_a_round = schedule.probes > schedule.pace_began + self._round
        return Event.UNCLEAR if is_due and has_had_a_round else None

    @cached_property
    def _round(self) -> float:
        """In probes. However faint they are, a round is no longer than a model."""
        return min(ROUND_EVIDENCE / min(self.plan.evidence.values()), self._lead)

    def _change_pace(self, event: Event, seq: int) -> None:
        self.schedule.move(event, self.history.tick)
        for answers in (self.answers[sensor] for sensor in self.owing):
            if event is Event.EXHAUSTED:
                answers.is_suspect = True
                answers.end_check()
            elif event in (Event.UNCLEAR, Event.SILENT):
                answers.change_pace()
        if event is Event.EXHAUSTED:
            self._close_check("undecided", seq)

    def _send(self, sensors: list[int], room: list[float]) -> None:
        plan, schedule, tick = self.plan, self.schedule, self.history.tick
        self._sent_in, is_routine = schedule.state, schedule.state is State.ROUTINE
        hold, inputs = self._timing.hold * self._stride, {plan.inputs[i] for i in sensors}
        if not (
            sizes := self.sizes.of_next(inputs, room, hold, self._sample, is_routine=is_routine)
        ):
            return
        stakes = {
            i: self.answers[i].stake(self._filters[i], sizes[plan.inputs[i]]) for i in sensors
        }
        probe = self.test.draw(self._sample, sizes, stakes)
        for input in inputs:
            self._permits.swing_limits.note_probe(input, hold, self._sample, probe.bias[input])
        for sensor in (sensor for sensor in sensors if self.answers[sensor].is_suspect):
            probe.periods[sensor] = self.history.period(sensor, self._timing.window)
        schedule.probes += 1
        if is_routine:
            schedule.due = tick + plan.routine.window
        else:
            schedule.due = tick + self._timing.hold + self._lead * (schedule.state is State.SPACED)

    @property
    def _filters(self) -> dict[int, Filter]:
        plan = self.plan
        return plan.escalated_filters if self._sent_in is State.ESCALATED else plan.routine_filters

    def note_undelivered(self) -> None:
        """One sample's bias, of the latest probe, did not reach the plant."""
        if self.test.unscored:
            self.test.unscored[-1].undelivered += 1 / (self._timing.hold * self._stride)

    # Scoring them

    def score(self, seq: int) -> tuple[list[int], list[Bet]]:
        """At each tick. Returns the sensors that have just answered, and the bet if one was due."""
        test, plan = self.test, self.plan
        if self._age(test.unscored[0]) < self._timing.window:
            return [], []
        probe, filters, answered, scores = test.unscored.popleft(), self._filters, [], []
        for sensor in (sensor for sensor in self.owing if sensor in probe.stakes):
            used, answers = filters[sensor], self.answers[sensor]
            seen, as_read = self._measure(used, probe.periods.get(sensor, 0))
            if (won := test.settle(probe, sensor, as_read)) is None:
                continue
            answers.note_burst(as_read)
            scores.append(math.exp(won))
            bias, is_routine = probe.bias[plan.inputs[sensor]], self._sent_in is State.ROUTINE
            if answers.add(bias, seen, used, is_routine=is_routine):
                answered.append(sensor)
                answers.note_answered()
                test.clear(sensor)
        self.owing = [sensor for sensor in self.owing if sensor not in answered]
        if scores and self._sent_in is State.ROUTINE:
            self.sizes.adapt({plan.inputs[sensor] for sensor in self.owing})
        if not self.owing:
            self.schedule.move(Event.ANSWERED, self.history.tick)
            self._close_check("answered", seq)
        elif not all(self.answers[sensor].is_nearly_answered for sensor in self.owing):
            self.schedule.move(Event.NO_ANSWER, self.history.tick)
        return answered, [Bet(probe.number, math.log(sum(scores) / len(scores)))] if scores else []

    def _measure(self, used: Filter, period: int) -> tuple[Measurement, Measurement]:
        """With the neighbours' probes taken out, and as read.

        A live reading is quieter the first way, so answers are heard in that. A recording holds
        none of those probes and is quieter the second way, so the sequential test bets on that.
        """
        span = self._lead + 1 + self._timing.window
        own, u, as_read = self.history.last(span + period)

        def measure(y: Array) -> Measurement:
            # This cancels a looped recording, seam and all. It cannot favour either sign, as the
            # readings that are taken away all came before the probe.
            return used.measure(y[period:] - y[:span] if period else y, u[period:])

        seen = measure(own)
        return seen, seen if own.tobytes() == as_read.tobytes() else measure(as_read)

    def _close_check(self, outcome: Literal["answered", "undecided", "alarm"], seq: int) -> None:
        if probes := self.test.drawn - self._first_probe:
            self.checks.append(Check(self._start_seq, seq, probes, outcome))
        self.owing, self._first_probe = [], self.test.drawn
        self.test.unscored.clear()

    # What it can be told

    def interrupt(self, seq: int) -> None:
        """The check cannot go on. Its evidence is kept for the next."""
        self._permits.end_turns()
        if self.schedule.state in CHECKING:
            self.schedule.move(Event.BLOCKED, self.history.tick)
            self._close_check("undecided", seq)

    def prompt(self, why: Prompt) -> None:
        if why in (Prompt.REPEAT, Prompt.AREA_SUSPECT):
            for answers in self.answers.values():
                answers.is_suspect = True
        soon = self.plan.routine.window if why is Prompt.STRAY else self._lead
        self.schedule.prompt(why, self.history.tick, soon)

    def accuse(self, seq: int) -> list[int]:
        against = [sensor for sensor, log_r in self.test.log_r.items() if log_r > 0]
        unanswered = [sensor for sensor, answers in self.answers.items() if answers.is_unanswered]
        suspects = sorted({*against, *unanswered, *self.owing})
        self._close_check("alarm", seq)
        self.schedule.move(Event.BLOCKED, self.history.tick)
        return suspects

    def reset(self) -> None:
        for sensor, answers in self.answers.items():
            answers.reset()
            self.test.clear(sensor)
        self.owing, self._first_probe = [], self.test.drawn
        self.test.unscored.clear()
        self.schedule.restart(self.history.tick)

    def save(self) -> Json:
        sensors = {
            str(sensor): {"against": self.test.log_r[sensor], **answers.save()}
            for sensor, answers in self.answers.items()
        }
        return {
            "sensors": sensors,
            "sizes": self.sizes.routine,
            **self.schedule.save(self.history.tick),
        }

    def restore(self, saved: Json) -> None:
        for sensor, answers in self.answers.items():
            if own := saved["sensors"].get(str(sensor)):
                answers.restore(own)
                self.test.log_r[sensor] = own["against"]
        self.sizes.restore(saved.get("sizes"))
        has_answered = any(each.gain is not None for each in self.answers.values())
        self.schedule.restore(saved, is_check_owed=not has_answered)
        self.test.last_drawn_at = self.schedule.rest_began * self._stride

"""Runs one reading's checks: which valve is asked, and what is made of each probe's score."""

import math
from collections import deque
from typing import TYPE_CHECKING, Literal

from plantmark.areas import hearing
from plantmark.areas.evidence import Bet, Evidence, Probe
from plantmark.areas.link import FIRST_DOUBT, SECOND_DOUBT, Link, ValveId
from plantmark.areas.schedule import (
    AT_PEAK,
    CHECKING,
    FIRST_REST,
    MOST_ROUNDS,
    REST_SPREAD,
    ROUND_EVIDENCE,
    Event,
    Prompt,
    Schedule,
    State,
)
from plantmark.control.algebra import Array
from plantmark.detection.method import CHECKS_KEPT, Check
from plantmark.detection.probe.plan import Plan

if TYPE_CHECKING:
    from plantmark.areas.reading import Reading

# A valve that does not follow is tried again in one check of this many.
CHECKS_A_RETRY = 10

QUEUED = "it is waiting its turn to be probed at peak"


class Checking:
    def __init__(self, reading: "Reading") -> None:
        self.reading, member = reading, reading.member
        self.evidence = Evidence(member.settings.least_gain, member.settings.every)
        self.schedule = Schedule(member.settings.every, member.secrets, member.permits)
        self.checks: deque[Check] = deque(maxlen=CHECKS_KEPT)
        #: The link that the open check is using, and whether its valve should send a probe now.
        self.link: Link | None = None
        self.is_asking = self.is_suspect = self.is_unanswered = False
        #: The link whose silence made it unanswered.
        self.accuser: Link | None = None
        # The links that the open check has used, and those among them that were probed at `peak`.
        self._asked: list[Link] = []
        self._pressed: list[Link] = []
        self._sent_in, self._is_open = State.ROUTINE, False
        self._start_seq = self._probes = self._answered_checks = 0
        #: The numbers of the first probe in its latest check, and of the first at `peak`.
        self.first_probe = self.first_pressed = 0
        self._first_evidence = 0.0
        #: The area's time when a probe last had no answer.
        self.last_silence = -math.inf

    @property
    def _now(self) -> int:
        return self.reading.member.history.count - 1

    @property
    def _plan(self) -> Plan:
        assert self.link and self.link.plan
        return self.link.plan

    @property
    def next_event(self) -> float:
        """The index of the next sample at which it has something to do."""
        due = self.schedule.due if self.reading.usable or self._is_open else math.inf
        bets = self.evidence.open
        return min(due, bets[0].due) if bets else due

    @property
    def answer_timeout(self) -> float:
        """In samples: the longest rest, and then a check of a loop whose answer is clear."""
        rest, forecast = (1 + REST_SPREAD) * self.schedule.every, self.reading.forecast
        if not forecast:
            return rest + FIRST_REST
        plan, probes = forecast.plan, MOST_ROUNDS * ROUND_EVIDENCE / math.log(2)
        escalation = plan.stride * (3 * plan.response.lags + probes * plan.escalated.hold)
        return rest + forecast.routine.routine_samples + escalation

    @property
    def obstacle(self) -> str | None:
        reading, schedule = self.reading, self.schedule
        if schedule.state is State.QUEUED and reading.member.permits.peak_limit.is_full:
            return QUEUED
        is_silent = self._is_open and any(link.answers.is_silent for link in self._pressed)
        if (is_silent or schedule.given_up) and not any(map(reading.may_accuse, reading.usable)):
            return (
                f"{reading.name} does not answer. That raises no alarm, because a valve or a loop "
                "between them has changed since it last did"
            )
        if schedule.given_up:
            return (
                f"the last check got no clear answer from {reading.name}: the reading is too "
                "noisy, or the valve answers weakly"
            )
        return None

    def advance(self) -> None:
        now, bets = self._now, self.evidence.open
        while bets and bets[0].due <= now:
            self._score(bets.popleft())
        self.is_asking = now >= self.schedule.due and self._take_turn(now)
        if self.is_asking and self.link:
            self.reading.member.area.valves[self.link.id].call(self)

    # Asking for probes

    def _take_turn(self, now: int) -> bool:
        reading, schedule, is_waiting = self.reading, self.schedule, bool(self.evidence.open)
        if not self._is_open and (is_waiting or not self._open(now)):
            return False
        if self.link not in reading.usable or reading.trouble:
            if not is_waiting:
                self._carry_on_without()
            return False
        if schedule.state is State.ROUTINE:
            return not is_waiting
        # A change of pace or of valve waits until the probes so far have been scored.
        event, link = self._next_event(), self._next_link()
        if (event or link is not self.link) and is_waiting:
            return False
        if event or not link:
            self._change_pace(event or Event.EXHAUSTED)
        self.link = link or self.link
        if self._is_open and self.link and self.link not in self._asked:
            self._ask(self.link)
        return schedule.state in AT_PEAK

    def _open(self, now: int) -> bool:
        reading, schedule, link = self.reading, self.schedule, self.reading.routine
        is_able = link is not None and reading.diagnose(link.plan, is_thorough=False)
        if schedule.state is State.BLOCKED:
            if is_able:
                schedule.move(Event.UNBLOCKED, now)
                self.resume()
            return False
        schedule.move(Event.DUE, now)
        if not (is_able and link):
            schedule.move(Event.BLOCKED, now)
            return False
        self._is_open, self._start_seq = True, reading.member.seq
        self.first_probe = reading.member.area.probes_drawn
        self._first_evidence, self._probes = max(self.evidence.log_r, 0), 0
        is_routine = schedule.state is State.ROUTINE
        self._ask(self._to_retry() or (link if is_routine else reading.usable[0]))
        return True

    def _to_retry(self) -> Link | None:
        """A link that fell silent is tried again at once, now that the reading is known to live."""
        is_due = self._answered_checks % CHECKS_A_RETRY == 0
        silent = (link for link in self.reading.usable if link.strikes and not link.is_lost)
        return next((link for link in silent if link.strikes == 1 or is_due), None)

    def _ask(self, link: Link) -> None:
        self.link = link
        self._asked.append(link)
        self.schedule.move(Event.SILENT, self._now)
        self.schedule.pace_began = self.schedule.probes
        hearing.follow_noise(self.reading, link)

    def _carry_on_without(self) -> None:
        """Its valve has stopped. The evidence is kept for the next."""
        if self.reading.usable and not self.reading.trouble:
            self._ask(self.reading.usable[0])
        else:
            self.interrupt()

    def _next_link(self) -> Link | None:
        """For probes at `peak`. None if no link is left whose silence could mean anything."""
        link, reading, pressed = self.link, self.reading, self._pressed
        assert link
        if link not in pressed:
            is_routine_link = not pressed and not link.strikes
            return reading.usable[0] if is_routine_link else link
        answers, bar = link.answers, FIRST_DOUBT if link is pressed[0] else SECOND_DOUBT
        is_fruitless = answers.probes >= 2 * self._round and not answers.is_answering
        if answers.doubt < min(bar, reading.member.threshold / 2) and not is_fruitless:
            return link
        valves = reading.member.area.valves
        others = [e for e in reading.usable if e not in pressed and not valves[e.id].is_doubted]
        # A neighbour's valve that another reading has just answered needs no second opinion.
        valve = valves[link.id]
        is_moving = valve.member is not reading.member and valve.last_answer >= self.first_pressed
        if others and len(pressed) < 2 and not is_moving:
            return others[0]
        return next(filter(reading.may_accuse, reading.usable), None)

    def _next_event(self) -> Event | None:
        schedule = self.schedule
        if not self.reading.member.permits.take_peak_turn():
            return None if schedule.state is State.QUEUED else Event.PEAK_LOST
        if schedule.state is State.QUEUED:
            return Event.PEAK_GRANTED
        assert self.link
        is_answering, gained = self.link.answers.is_answering, self.evidence.log_r
        rounds = schedule.probes / self._round - max(gained - self._first_evidence, 0)
        if rounds >= MOST_ROUNDS:
            return Event.EXHAUSTED
        if schedule.state is State.SPACED:
            return None if is_answering else Event.SILENT
        # An answer that is faint shows in one round. One that is garbled looks like none at first.
        is_due = rounds >= (1 if is_answering else MOST_ROUNDS / 2)
        is_due &= not self.link.answers.is_certain
        has_had_a_round = schedule.probes > schedule.pace_began + self._round
        return Event.UNCLEAR if is_due and has_had_a_round else None

    @property
    def _round(self) -> float:
        """The number of probes in a round, capped at the model's length."""
        return min(ROUND_EVIDENCE / self._plan.evidence, self._plan.response.lags)

    def _change_pace(self, event: Event) -> None:
        self.schedule.move(event, self._now)
        if event is Event.EXHAUSTED:
            self.is_suspect = True
            self._close("undecided")
        elif self.link and event in (Event.UNCLEAR, Event.SILENT):
            self.link.answers.change_pace()

    # What its valve needs of it

    @property
    def hold(self) -> float:
        """In seconds, for the probe that it is asking for."""
        plan = self._plan
        timing = plan.escalated if self.schedule.state is State.ESCALATED else plan.routine
        return timing.hold * plan.stride * self.reading.member.settings.sample_time

    @property
    def waited(self) -> float:
        """In seconds, for that probe."""
        return (self._now - self.schedule.due) * self.reading.member.settings.sample_time

    def needs_quiet(self, valve: ValveId) -> bool:
        """Whether it is listening to that valve with a filter that allows for no later probe."""
        is_listening = self.evidence.open and self.link and self.link.id == valve
        return bool(is_listening) and self._sent_in is not State.ESCALATED

    def is_questioning(self, valve: ValveId) -> bool:
        """Whether it got no answer from that valve, and is asking another."""
        first = self._pressed[0] if self._pressed else None
        return bool(first and first.id == valve and first is not self.link and first.is_mute)

    def follow(self) -> None:
        """Begin its check early, if it may, since its valve is about to be probed anyway."""
        member = self.reading.member
        if self.schedule.may_follow(self._now) and not member.is_halted:
            self.schedule.due = self._now
            self.advance()

    def listen(self, probe: Probe, size: float, hold: float) -> None:
        """Place its bet on a probe that is about to be drawn. `hold` is in seconds."""
        reading, schedule, link, plan = self.reading, self.schedule, self.link, self._plan
        assert link
        member, self._sent_in = reading.member, schedule.state
        samples, start = hold / member.settings.sample_time, round(member.position) + 1
        used = plan.filter(max(round(samples / plan.stride), 1), schedule.state is State.ESCALATED)
        history, window = member.history, range(start, start + used.window * plan.stride)
        past: Array | None = None
        if self.is_suspect:
            past = reading.between_samples(history.count - history.kept, history.count)
        stake = link.answers.stake(used, size)
        # With only this valve, it waits while another reading finds out whether that has stuck.
        is_waiting = len(reading.usable) == 1 and any(
            each.checking.is_questioning(link.id) for each in member.area.readings
        )
        may_accuse = reading.may_accuse(link) and not is_waiting
        self.evidence.place(probe, used, window, stake, past, may_accuse=may_accuse)
        if schedule.state in AT_PEAK and link not in self._pressed:
            self.first_pressed = self.first_pressed if self._pressed else probe.number
            self._pressed.append(link)
        self._probes, schedule.probes, self.is_asking = self._probes + 1, schedule.probes + 1, False
        # It asks a sample early, so that the next probe can follow with no gap.
        schedule.due = start + max(round(samples) - 2, 0)
        if schedule.state is State.ROUTINE:
            schedule.due = window[-1]
        elif schedule.state is State.SPACED:
            schedule.due += plan.stride * plan.response.lags + 1
        member.wake()

    # Scoring them

    def _score(self, bet: Bet) -> None:
        reading, link, plan = self.reading, self.link, self._plan
        assert link
        as_read, neighbours = hearing.measure(reading, link, bet)
        if (won := self.evidence.settle(bet, as_read)) is not None:
            link.answers.doubt += won
            reading.member.area.note_score(reading, link, bet, won)
        if not self._is_open or bet.probe.is_cut_short:
            return
        is_routine = self._sent_in is State.ROUTINE
        if won is not None:
            link.answers.add(bet.probe.bias, as_read, neighbours, bet.filter, is_routine)
            is_answered = link.answers.has_answered(is_suspect=self._needs_full_proof(link))
            if is_routine:
                link.adapt(abs(bet.probe.bias), is_answered=is_answered)
            if is_answered:
                return self._note_answer(link, bet.probe)
        if not reading.diagnose(plan, is_thorough=True):
            return self.withdraw_warning()
        if link.answers.is_silent and not link.answers.is_answering:
            self.last_silence = reading.member.area.time
            if not self.is_unanswered and self._may_warn(link):
                self.is_unanswered, self.accuser = True, link
                reading.member.area.note_unanswered(reading)
        if self._needs_full_proof(link) or not link.answers.is_nearly_answered:
            self.schedule.move(Event.NO_ANSWER, self._now)

    def _needs_full_proof(self, link: Link) -> bool:
        """A chance answer must not clear a suspicion or a valve fault, or renew a link's trust."""
        is_foreign = link.id.plant != self.reading.member.id
        is_shut = is_foreign and self.reading.may_be_shut_down(link)
        valve = self.reading.member.area.valves.get(link.id)
        is_doubted = bool(valve and valve.is_doubted) and not link.answers.is_certain
        return self.is_suspect or is_doubted or is_shut

    def _may_warn(self, link: Link) -> bool:
        """Its best link has the first word. A lesson's probes may drown a short check."""
        reading, lesson = self.reading, self.reading.member.area.lesson
        if lesson and lesson.is_active and link.answers.doubt < FIRST_DOUBT:
            return False
        return reading.may_accuse(link) and (link in self._pressed or link in reading.usable[:1])

    def _note_answer(self, link: Link, probe: Probe) -> None:
        reading, area = self.reading, self.reading.member.area
        silent = [each for each in self._asked if each is not link and each.answers.is_silent]
        is_struck = any([area.note_silence(reading, each) for each in silent])  # noqa: C419 (each must see it)
        self.evidence.clear()
        self.is_suspect, self._answered_checks = False, self._answered_checks + 1
        self.withdraw_warning()
        area.note_answer(reading, link, probe)
        self.schedule.move(Event.ANSWERED, self._now)
        self._close("answered")
        if is_struck:
            self.schedule.due = self._now + self._plan.stride * self._plan.response.lags

    def _close(self, outcome: Literal["answered", "undecided", "alarm"]) -> None:
        if self._is_open and self._probes:
            self.checks.append(
                Check(self._start_seq, self.reading.member.seq, self._probes, outcome)
            )
        for link in self._asked:
            link.answers.end_check()
            if valve := self.reading.member.area.valves.get(link.id):
                valve.member.wake()
        self._asked, self._pressed, self._is_open, self.is_asking = [], [], False, False

    # What it can be told

    def set_pace(self, every: float, stride: int) -> None:
        schedule = self.schedule
        schedule.every, schedule.stride = every, stride
        if schedule.state is State.RESTING and schedule.due > self._now + (1 + REST_SPREAD) * every:
            schedule.rest(self._now)

    def review(self) -> None:
        if self.accuser and not self.reading.may_accuse(self.accuser):
            self.withdraw_warning()

    def withdraw_warning(self) -> None:
        if self.is_unanswered:
            self.is_unanswered, self.accuser, self.reading.member.area.is_stale = False, None, True

    def prompt(self, why: Prompt, delay: int = 0) -> None:
        if forecast := self.reading.forecast:
            plan = forecast.plan
            soon = plan.routine.window if why is Prompt.STRAY else plan.response.lags
            self.schedule.prompt(why, self._now + delay, soon * plan.stride)
            self.reading.member.wake()

    def resume(self) -> None:
        """An unanswered check goes on at once, or breaking the stream would put off the alarm."""
        if self.is_unanswered:
            self.schedule.prompt(Prompt.UNANSWERED, self._now, 0)

    def halt(self, outcome: Literal["undecided", "alarm"] = "undecided") -> None:
        """Its readings no longer count, after an alarm or in an operator's standby."""
        self.evidence.void()
        self.interrupt(outcome)
        if self._now >= self.schedule.due:
            self.schedule.move(Event.DUE, self._now)
            self.schedule.move(Event.BLOCKED, self._now)

    def interrupt(self, outcome: Literal["undecided", "alarm"] = "undecided") -> None:
        """The check cannot go on. Its evidence is kept for the next."""
        if self.schedule.state in CHECKING:
            self.schedule.move(Event.BLOCKED, self._now)
            self._close(outcome)

    def start_afresh(self) -> None:
        """What was wrong may be over, so it is checked soon. It must give full proof."""
        self.interrupt()
        self.withdraw_warning()
        self.is_suspect = True
        self.schedule.restart(self._now)

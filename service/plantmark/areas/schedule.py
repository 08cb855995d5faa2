"""When a reading is checked, and how hard: one table of states and moves. Times are samples."""

import math
from collections.abc import Callable
from enum import Enum, auto

from plantmark.detection.method import Json
from plantmark.detection.permits import Permits
from plantmark.detection.probe.secret import Secrets

# A rest is within this share of `every` of its mean: hard to foretell, yet never long overdue.
REST_SPREAD = 0.5
# Loops that start or come back together spread their first checks over this many ticks, so that
# few valves move at once. The noise is measured over as long.
FIRST_REST = 100
# A round is the probes at `peak` that would give this many nats under a replay: enough to tell a
# faint answer from none. A check is given up after MOST_ROUNDS, and one more for each nat gained.
ROUND_EVIDENCE, MOST_ROUNDS = 4.5, 6
# Each check that is given up doubles the next rest, up to this many times, to spare the valve.
MOST_DOUBLINGS = 5


class Prompt(Enum):
    """A reason to check a reading before its time."""

    STRAY = auto()  # a reading of its plant is far from its recent level
    REPEAT = auto()  # it has frozen, or repeats the past exactly
    ANSWER_OWED = auto()  # its earlier answers no longer count
    AREA_STRAY = auto()
    UNANSWERED = auto()  # it is, or another reading of its area


class State(Enum):
    RESTING = auto()
    ROUTINE = auto()  # a probe of `size`, or up to three if the answer is faint
    QUEUED = auto()  # for a turn at `peak`
    ESCALATED = auto()  # probes of `peak`, back to back, which exposes a replay soonest
    SPACED = auto()  # the same, far apart, which a worn valve answers more clearly
    GIVEN_UP = auto()  # a longer rest, which nothing cuts short
    BLOCKED = auto()  # a check is due, and no probe would be heard


class Event(Enum):
    DUE = auto()
    URGENT = auto()
    NO_ANSWER = auto()
    PEAK_GRANTED = auto()
    PEAK_LOST = auto()
    UNCLEAR = auto()
    SILENT = auto()
    ANSWERED = auto()
    EXHAUSTED = auto()
    BLOCKED = auto()
    UNBLOCKED = auto()


AT_PEAK = (State.ESCALATED, State.SPACED)
CHECKING = (State.ROUTINE, State.QUEUED, *AT_PEAK)
_TABLE = (
    ((State.RESTING, State.GIVEN_UP), Event.DUE, State.ROUTINE),
    ((State.RESTING,), Event.URGENT, State.QUEUED),
    ((State.ROUTINE,), Event.NO_ANSWER, State.QUEUED),
    ((State.QUEUED,), Event.PEAK_GRANTED, State.ESCALATED),
    (AT_PEAK, Event.PEAK_LOST, State.QUEUED),
    ((State.ESCALATED,), Event.UNCLEAR, State.SPACED),
    ((State.SPACED,), Event.SILENT, State.ESCALATED),
    (CHECKING, Event.ANSWERED, State.RESTING),
    (AT_PEAK, Event.EXHAUSTED, State.GIVEN_UP),
    (CHECKING, Event.BLOCKED, State.BLOCKED),
    ((State.BLOCKED,), Event.UNBLOCKED, State.RESTING),
)
MOVES = {(state, event): to for states, event, to in _TABLE for state in states}


def first_drawn(draw: Callable[[], float]) -> float:
    return draw()


class Schedule:
    __slots__ = (
        "_next_repeat", "_next_stray", "_permits", "_repeats", "_routine_due", "_secrets",
        "choose_rest", "due", "every", "given_up", "is_follower", "pace_began", "probes",
        "rest_began", "state", "stride",
    )  # fmt: skip

    def __init__(self, every: float, secrets: Secrets, permits: Permits) -> None:
        self.every, self.stride, self._secrets, self._permits = every, 1, secrets, permits
        #: Picks a rest from secret draws.
        self.choose_rest: Callable[[Callable[[], float]], float] = first_drawn
        #: Another reading sets the pace of its valve, and it listens to that one's probes.
        self.is_follower = False
        self._next_stray = self._next_repeat = self._repeats = 0.0
        self.restart(0)

    def restart(self, now: int) -> None:
        self._permits.end_turns()
        self.state, self.rest_began = State.RESTING, now
        #: The sample at which the next probe may be sent.
        self.due = self._routine_due = now
        #: The checks given up in a row, and the probes since one was last answered or given up.
        self.given_up = self.probes = self.pace_began = 0
        self._rest_briefly(now)

    def move(self, event: Event, now: int) -> None:
        """An event that the table does not list for this state changes nothing."""
        if (state := MOVES.get((self.state, event))) is None:
            return
        self.state, self.pace_began = state, self.probes
        if state not in (State.ROUTINE, *AT_PEAK):
            self._permits.end_turns()
        if event is Event.UNBLOCKED:
            # The time is drawn anew, or every loop would move as an outage ends.
            self._rest_briefly(now)
        elif event in (Event.ANSWERED, Event.EXHAUSTED):
            self.given_up = self.given_up + 1 if event is Event.EXHAUSTED else 0
            self.probes, self.rest_began = 0, now
            if self._routine_due > now and not self.given_up:
                self.due = self._routine_due
            else:
                self.rest(now)

    def rest(self, now: int) -> None:
        shortest, longest = self._rest_range
        self._rest(now, longest if self.is_follower else shortest, longest)

    def may_follow(self, now: int) -> bool:
        """Whether it has rested enough to be checked by a probe that is sent for another."""
        has_rested = now - self.rest_began >= 0.8 * self._rest_range[0]
        return self.state is State.RESTING and (has_rested or self.due < now + self._first_rest / 4)

    def prompt(self, why: Prompt, now: int, soon: int) -> None:
        """An area's check is an extra one, which leaves the routine checks spread out."""
        if self.state is not State.RESTING or self.given_up:
            return
        early = self._permits.early_limit
        if why is Prompt.ANSWER_OWED:
            self._rest_briefly(now)
        elif why is Prompt.UNANSWERED:
            self._routine_due, self.due = self.due, now
            self.move(Event.URGENT, now)
        elif why is Prompt.AREA_STRAY:
            if early.take(self._permits):
                self._routine_due, self.due = self.due, now
        elif self.due > now + soon and not early.is_full and self._may_check_early(why, now):
            early.take(self._permits)
            self._rest(now, 0, soon)

    def _may_check_early(self, why: Prompt, now: int) -> bool:
        """Limit early checks: one in each `every` for strays, and a growing wait for repeats."""
        if why is Prompt.STRAY:
            if may := now >= self._next_stray:
                self._next_stray = now + self.every
        elif may := now >= self._next_repeat:
            self._repeats = 2 * self._repeats + 1 if now < self._next_repeat + self.every else 0
            self._repeats = min(self._repeats, self.every / self._first_rest)
            self._next_repeat = now + self._first_rest * self._repeats
        return may

    @property
    def _first_rest(self) -> int:
        return FIRST_REST * self.stride

    @property
    def _rest_range(self) -> tuple[float, float]:
        mean = self.every * 2.0 ** min(max(self.given_up - 1, 0), MOST_DOUBLINGS)
        return (1 - REST_SPREAD) * mean, (1 + REST_SPREAD) * mean

    def _rest_briefly(self, now: int) -> None:
        self._rest(now, 0, min(self.every, self._first_rest))

    def _rest(self, now: int, shortest: float, longest: float) -> None:
        rest = self.choose_rest(lambda: self._secrets.between(shortest, longest))
        self.due, self._routine_due = now + math.ceil(rest), now

    def save(self, now: int) -> Json:
        """When the next check is due is drawn again, so that no copy of it is kept."""
        rested = (now - self.rest_began) / self.every
        return {"given_up": self.given_up, "rested": rested, "turns": self.probes}

    def restore(self, saved: Json, *, is_check_owed: bool) -> None:
        self.given_up, self.probes = saved["given_up"], saved["turns"]
        self.state = State.GIVEN_UP if self.given_up else State.RESTING
        rested, (shortest, longest) = saved["rested"] * self.every, self._rest_range
        self.rest_began = -round(rested)
        if not (is_check_owed or self.probes) and longest - rested > self.due:
            self._rest(0, max(shortest - rested, 0), longest - rested)

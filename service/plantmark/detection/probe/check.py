"""One check: a routine probe, and then larger ones until every sensor has answered.

The larger ones come back to back, which exposes a replay soonest. If they get a faint or a garbled
answer they are spaced out like the routine one, which a worn valve answers more clearly.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from plantmark.detection.probe.evidence import Hearing, SensorEvidence
from plantmark.detection.probe.filters import LEAD, Filter
from plantmark.detection.probe.history import History
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.secret import Secrets

# In turns, with a few more for each unit of evidence gained: when a check counts as slow, and when
# it is given up. A spaced probe takes several turns.
SLOW_TURNS, MOST_TURNS, MORE_TURNS, SPACED_TURNS = 16, 48, 8, 3
FEWEST_BACK_TO_BACK = 10
MOST_UNREAD = 1 / 3
QUIET_TICKS = 100
# The noise is measured at least this many ticks clear of any probe, whose answer may misfit.
SETTLING = LEAD // 2


@dataclass
class Probe:
    # The ticks at which it starts, ends and is scored.
    tick: int
    ends_at: int
    scored_at: int
    bias: list[float]
    is_routine: bool
    is_spaced: bool
    waited: float  # since the last probe, over `every`
    # By sensor in doubt: the ticks after which its readings were repeating, before this probe.
    periods: dict[int, int]
    # Spoilt: it did not all reach the plant, so it is not scored.
    is_spoilt: bool = False


class OpenCheck:
    def __init__(
        self,
        plan: Plan,
        evidence: dict[int, SensorEvidence],
        history: History,
        sensors: list[int],
        start_seq: int,
        rest_began: int,
    ) -> None:
        self._plan, self._evidence, self._history = plan, evidence, history
        self.owing, self.start_seq = sensors, start_seq  # the sensors yet to answer
        self.probes = self.turns = 0  # a turn is a probe, or the time of one that had no room
        self._unscored: deque[Probe] = deque()
        self._next_turn, self._last_probe = 0, rest_began
        self._is_spaced, self._pace_began = False, 0
        self._nothing = [0.0] * len(plan.settings.size)
        self._first_evidence = {sensor: max(evidence[sensor].against, 0) for sensor in sensors}
        for sensor in sensors:
            evidence[sensor].begin_check()
        self._follow_noise()

    def _follow_noise(self) -> None:
        y, u = self._history.last(QUIET_TICKS + LEAD + self._plan.routine.window)
        for sensor in self.owing:
            used = self._plan.routine_filters[sensor]
            if len(y) >= used.span and self._history.share_unread(sensor, len(y)) < MOST_UNREAD:
                quiet = np.correlate(y[:, sensor] - y[-1, sensor], used.on_readings)
                for biases, weights in zip(u.T, used.on_biases.T):
                    quiet -= np.correlate(biases, weights)
                moves = np.correlate(np.abs(u).sum(axis=1), np.arange(used.span) >= LEAD - SETTLING)
                if len(quiet := quiet[moves == 0]):
                    self._evidence[sensor].follow_noise(quiet, used.noise)

    @property
    def oldest_unscored(self) -> int | None:
        return self._unscored[0].tick if self._unscored else None

    def _has_lasted(self, turns: int) -> bool:
        gained = max(self._evidence[i].against - self._first_evidence[i] for i in self.owing)
        return self.turns >= turns + MORE_TURNS * max(gained, 0)

    @property
    def is_given_up(self) -> bool:
        return self.turns >= MOST_TURNS and not self._unscored and self._has_lasted(MOST_TURNS)

    def bias(self, room: list[float], secrets: Secrets) -> list[float]:
        """The next tick's. `room` is the most that each input may move either way."""
        tick = self._history.tick
        if len(self._history) <= LEAD:
            return self._nothing
        if tick >= self._next_turn:
            self._take_turn(room, secrets)
        if not self._unscored:
            return self._nothing
        latest = self._unscored[-1]
        return latest.bias if tick < latest.ends_at else self._nothing

    def _should_space(self) -> bool:
        is_answering = all(self._evidence[sensor].is_answering for sensor in self.owing)
        if self._is_spaced:
            return is_answering
        is_due = self.turns >= self._pace_began + FEWEST_BACK_TO_BACK
        return is_due and (is_answering or self._has_lasted(SLOW_TURNS))

    def _take_turn(self, room: list[float], secrets: Secrets) -> None:
        plan, tick, is_routine = self._plan, self._history.tick, not self.turns
        should_space = self._is_spaced if is_routine else self._should_space()
        if not is_routine and (self._is_spaced or should_space) and self._unscored:
            return
        if should_space != self._is_spaced:
            self._is_spaced, self._pace_began = should_space, self.turns
            for sensor in self.owing:
                self._evidence[sensor].change_pace()
        is_spaced, bias = is_routine or self._is_spaced, self._nothing.copy()
        wanted = plan.settings.size if is_routine else plan.settings.peak
        for input in {plan.inputs[i] for i in audible(plan, self._history, self.owing, room)}:
            bias[input] = secrets.sign() * min(float(wanted[input]), room[input])
        if any(bias):
            waited = max(tick - self._last_probe, 1) * plan.response.stride / plan.settings.every
            hold, window = plan.routine if is_spaced else plan.insistent
            times, periods = (tick, tick + hold, tick + window), self._periods(window)
            self._unscored.append(
                Probe(*times, bias, is_routine, is_spaced, min(waited, 1.0), periods)
            )
            self.probes, self._last_probe = self.probes + 1, tick
        if is_routine:
            turns, ticks = 1, plan.routine.window
        elif is_spaced:
            turns, ticks = SPACED_TURNS, plan.routine.hold + LEAD
        else:
            turns, ticks = 1, plan.insistent.hold
        self.turns, self._next_turn = self.turns + turns, tick + ticks

    def _periods(self, window: int) -> dict[int, int]:
        doubted = [sensor for sensor in self.owing if self._evidence[sensor].is_in_doubt]
        return {i: self._history.period(i, window, LEAD) for i in doubted}

    def spoil(self) -> None:
        """The latest tick's bias did not all reach the plant."""
        if self._unscored:
            self._unscored[-1].is_spoilt = True

    def interrupt(self) -> None:
        """The history has been cleared."""
        self._unscored.clear()

    @property
    def is_score_due(self) -> bool:
        return bool(self._unscored) and self._history.tick >= self._unscored[0].scored_at

    def score(self) -> list[int]:
        """Of the probe that is due. Returns the sensors that have just answered."""
        plan, history, probe = self._plan, self._history, self._unscored.popleft()
        filters = plan.routine_filters if probe.is_spaced else plan.insistent_filters
        answered = [
            sensor
            for sensor in self.owing
            if probe.bias[plan.inputs[sensor]]
            and not probe.is_spoilt
            and history.share_unread(sensor, filters[sensor].span) <= MOST_UNREAD
            and self._evidence[sensor].score(
                self._hearing(probe, sensor, filters[sensor]),
                filters[sensor],
                probe.waited,
                is_routine=probe.is_routine,
            )
        ]
        self.owing = [sensor for sensor in self.owing if sensor not in answered]
        return answered

    def _hearing(self, probe: Probe, sensor: int, used: Filter) -> Hearing:
        (y, u), input = self._history.last(used.span), self._plan.inputs[sensor]
        readings, period = y[:, sensor], probe.periods.get(sensor)
        if period and used.span + period <= len(self._history):
            # This cancels a looped recording, seam and all. It cannot favour either sign, as
            # the readings taken away all came before the probe.
            readings = readings - self._history.last(used.span + period)[0][: used.span, sensor]
        heard = float(used.on_readings @ (readings - readings[-1]))
        own, every = float(used.on_own @ u[:, input]), float(np.vdot(used.on_biases, u))
        return Hearing(heard, probe.bias[input], own - probe.bias[input], every - own)


def audible(plan: Plan, history: History, sensors: list[int], room: list[float]) -> list[int]:
    """Those that are being read, and whose input has room for a probe worth sending."""
    sizes = plan.settings.size
    return [
        sensor
        for sensor in sensors
        if room[plan.inputs[sensor]] >= sizes[plan.inputs[sensor]] / 2
        and history.share_unread(sensor, LEAD // 2) < 1 / 2
    ]

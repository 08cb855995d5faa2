"""A plant whose answer is known: rests of secret length, with a check after each."""

import math
from collections import deque
from typing import Literal

from plantmark.detection.method import Check, Json
from plantmark.detection.probe.check import MOST_TURNS, QUIET_TICKS, OpenCheck, audible
from plantmark.detection.probe.evidence import SensorEvidence
from plantmark.detection.probe.filters import LEAD
from plantmark.detection.probe.history import History
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.secret import Secrets

# A rest is uniform between these shares of `every`. So a check is never long overdue.
SHORTEST_REST, LONGEST_REST = 0.5, 1.5
# The first check comes within this many ticks, at a time of its own for each loop.
FIRST_REST = 100
# Each check that is given up doubles the next rest, up to this many times.
MOST_DOUBLINGS = 5
# Early checks come at most one in each `every`, with this many saved up.
EARLY_CHECKS = 6
SUSPECTED_TRIES = 3  # checks given up in a row, after which suspicion starts no more
SUDDEN = 10  # in standard deviations of the noise
CHECK_MEMORY = 20


class Guarding:
    __slots__ = (
        "_early_checks", "_early_tick", "_every", "_rest_began", "_secrets", "_turns_owed", "check",
        "checks", "evidence", "given_up", "history", "next_check", "patience", "plan", "sudden",
    )  # fmt: skip

    def __init__(self, plan: Plan, secrets: Secrets) -> None:
        self.plan, self._secrets = plan, secrets
        sensors, inputs, _ = plan.response.B.shape
        stride = plan.response.stride
        self.history = History(sensors, inputs, stride, QUIET_TICKS + LEAD + plan.routine.window)
        self.evidence = {i: SensorEvidence(plan.settings.least_gain) for i in plan.sensors}
        self.check: OpenCheck | None = None
        self.checks: deque[Check] = deque(maxlen=CHECK_MEMORY)
        self.given_up = 0  # checks in a row
        self._every = plan.settings.every / stride
        self._early_checks, self._early_tick = float(EARLY_CHECKS), 0
        self._turns_owed = 0
        self._note_noise()
        self._rest(0, min(self._every, FIRST_REST))
        self.next_check += LEAD

        longest_check = plan.routine.window + MOST_TURNS * plan.insistent.hold
        wait = stride * (LONGEST_REST * self._every + 3 * LEAD + longest_check)
        self.patience = [wait if sensor in plan.sensors else None for sensor in range(sensors)]

    def _rest(self, shortest: float, longest: float) -> None:
        self._rest_began = self.history.tick
        self.next_check = self._rest_began + math.ceil(self._secrets.between(shortest, longest))

    def _note_noise(self) -> None:
        self.sudden = [
            SUDDEN * noise * math.sqrt(max(self.evidence[i].loudness, 1))
            if i in self.evidence
            else math.inf
            for i, noise in enumerate(self.plan.response.noise.tolist())
        ]

    @property
    def statistic(self) -> float:
        """Any sensor may raise the alarm, so they share its odds."""
        against = max((each.against for each in self.evidence.values()), default=0.0)
        return max(against - math.log(len(self.evidence) or 1), 0.0)

    def suspect(self) -> None:
        """The readings look recorded, so each sensor must give full proof, and soon."""
        if self.given_up < SUSPECTED_TRIES:
            for each in self.evidence.values():
                each.is_in_doubt = True
            self._check_early(keep=0)

    def note_sudden_change(self) -> None:
        if not self.given_up:
            self._check_early(keep=EARLY_CHECKS - 1)

    def _check_early(self, *, keep: int) -> None:
        """Bring the next check forward, if more than `keep` early ones are saved up."""
        tick = self.history.tick
        earned = (tick - self._early_tick) / self._every
        self._early_checks, self._early_tick = min(self._early_checks + earned, EARLY_CHECKS), tick
        soon = self.plan.routine.window
        if self.check or self.next_check <= tick + soon:
            return
        if self._early_checks >= keep + 1:
            self._early_checks -= 1
            self.next_check = tick + math.ceil(self._secrets.between(0, soon))

    def bias(self, room: list[float], seq: int) -> list[float] | None:
        """The next tick's, once a check is due."""
        if not self.check:
            sensors = audible(self.plan, self.history, self.plan.sensors, room)
            if not sensors or len(self.history) <= LEAD:
                return None
            self.check = OpenCheck(
                self.plan, self.evidence, self.history, sensors, seq, self._rest_began
            )
            self.check.turns, self._turns_owed = self._turns_owed, 0
            self._note_noise()
        return self.check.bias(room, self._secrets)

    def score(self, check: OpenCheck, seq: int) -> list[int]:
        """The sensors that have just answered."""
        answered = check.score() if check.is_score_due else []
        for sensor in answered:
            self.evidence[sensor].clear(is_in_doubt=False)
        if not check.owing:
            self.given_up *= any(each.is_in_doubt for each in self.evidence.values())
            self.end_check("answered", seq)
        elif check.is_given_up:
            # Probes that were never sent have worn nothing, and cast no doubt.
            if check.probes >= MOST_TURNS / 4:
                self.given_up += 1
                for sensor in check.owing:
                    self.evidence[sensor].is_in_doubt = True
            self.end_check("undecided", seq)
        return answered

    def end_check(self, outcome: Literal["answered", "undecided", "alarm"], seq: int) -> None:
        if self.check:
            self.checks.append(Check(self.check.start_seq, seq, self.check.probes, outcome))
        self.check = None
        self._rest(SHORTEST_REST * self._mean_rest, LONGEST_REST * self._mean_rest)

    @property
    def _mean_rest(self) -> float:
        return self._every * 2.0 ** min(max(self.given_up - 1, 0), MOST_DOUBLINGS)

    def reset(self) -> None:
        """The replay may be going on, so each sensor must soon give full proof."""
        for each in self.evidence.values():
            each.clear(is_in_doubt=True)
            each.forget_gain()
        self.check, self.given_up = None, 0
        self.history.clear()
        self._rest(LEAD, 2 * LEAD)

    def save(self) -> Json:
        """When the next check is due is drawn again, so that no copy of it is kept."""
        return {
            "sensors": {str(sensor): each.save() for sensor, each in self.evidence.items()},
            "given_up": self.given_up,
            "rested": (self.history.tick - self._rest_began) / self._every,
            "turns": self.check.turns if self.check else self._turns_owed,
        }

    def restore(self, saved: Json) -> None:
        for sensor, each in self.evidence.items():
            if str(sensor) in saved["sensors"]:
                each.restore(saved["sensors"][str(sensor)])
        self.given_up, self._turns_owed = saved["given_up"], saved["turns"]
        rested, mean = saved["rested"] * self._every, self._mean_rest
        if not self._turns_owed and any(each.gain is not None for each in self.evidence.values()):
            self._rest(max(SHORTEST_REST * mean - rested, 0), max(LONGEST_REST * mean - rested, 0))
            self.next_check += math.ceil(self._secrets.between(LEAD, 2 * LEAD))
        elif self._turns_owed:
            self._rest(LEAD, 2 * LEAD)
        self._rest_began -= round(rested)
        self._note_noise()

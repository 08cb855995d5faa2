"""`probe` on one live plant: it learns or it guards, on samples that may be late or lost."""

import math
from collections.abc import Sequence
from operator import sub

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import (
    Bet,
    Check,
    Json,
    Method,
    Model,
    Outlook,
    Progress,
    Prompt,
    Result,
    Sample,
)
from plantmark.detection.permits import Permits
from plantmark.detection.probe.blueprint import ProbeBlueprint
from plantmark.detection.probe.guarding import Guarding
from plantmark.detection.probe.model.learning import Learning
from plantmark.detection.probe.model.plan import Plan
from plantmark.detection.probe.model.response import ANSWER_LAGS
from plantmark.detection.probe.model.twin import Twin
from plantmark.detection.probe.obstacles import guarding_obstacle
from plantmark.detection.probe.schedule import CHECKING
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.probe.supply import LOST, NO_ROOM, UNAPPLIED, Supply
from plantmark.detection.randomness import Normals
from plantmark.detection.repeats import BLOCK
from plantmark.detection.strays import StrayTest


class ProbeMethod(Method):
    __slots__ = (
        "_answered", "_bets", "_bias", "_blueprint", "_has_just_learnt", "_is_tick", "_model",
        "_nothing", "_permits", "_phase", "_resting", "_resting_until", "_secrets", "_sent", "_seq",
        "_statistic", "_strays", "_supply",
    )  # fmt: skip
    has_checks = True

    def __init__(
        self, blueprint: ProbeBlueprint, normals: Normals, learnt: Json | None, permits: Permits
    ) -> None:
        self._blueprint, self._secrets, self._permits = blueprint, Secrets(normals), permits
        # The bias that is wanted, and what the limits left of it.
        self._bias = self._sent = self._nothing = [0.0] * len(blueprint.limits)
        self._supply, self._strays = Supply(), [StrayTest() for _ in blueprint.names]
        self._seq, self._statistic, self._is_tick, self._has_just_learnt = 0, 0.0, False, False
        self._answered: list[int] = []
        self._bets: list[Bet] = []
        # The result of every sample before that tick, unless something changes.
        self._resting: Result | None = None
        self._resting_until = 0
        self._phase: Learning | Guarding
        if plan := blueprint.plan(learnt):
            self._guard_with(plan, learnt)
        else:
            self.relearn()

    def relearn(self) -> None:
        blueprint = self._blueprint
        self._permits.end_turns()
        self._phase = Learning(blueprint.settings, blueprint.names, self._secrets, self._permits)
        sensors, watched = range(len(blueprint.names)), blueprint.settings.watched
        self._model = Model([None if sensor in watched else math.inf for sensor in sensors])
        self._bias = self._nothing
        self._note_change()

    def _guard_with(self, plan: Plan, learnt: Json | None) -> None:
        self._phase = guarding = Guarding(plan, self._secrets, self._permits)
        sensors, stride = range(len(self._blueprint.names)), plan.response.stride
        timeouts = [guarding.answer_timeout if i in plan.sensors else None for i in sensors]
        holds = plan.routine.hold * stride, plan.escalated.hold * stride
        self._model, self._bias = Model(timeouts, learnt, *holds, guarding.every), self._nothing
        self._note_change()

    def _note_change(self) -> None:
        guarding, self._resting = self._guarding, None
        self._statistic = guarding.test.statistic(self._permits.alarm_share) if guarding else 0.0

    @property
    def _guarding(self) -> Guarding | None:
        return self._phase if isinstance(self._phase, Guarding) else None

    # Taking in a sample

    def outlook(self) -> Outlook | None:
        history = self._phase.history
        if not self._resting or (ticks := self._resting_until - history.tick - 1) < 1:
            return None
        return Outlook(ticks * history.stride, [test.band for test in self._strays])

    def coast(self, seq: int, y: list[list[float]], own: list[list[float]]) -> None:
        self._seq = seq
        self._phase.history.extend([*own, *([bias] * len(y[0]) for bias in self._sent), *y])
        for test, readings in zip(self._strays, own):
            if sum(map(test.strays, readings)):
                self.prompt(Prompt.STRAY)

    def observe(self, sample: Sample) -> float:
        self._seq, y = sample.seq, sample.y
        if sample.standby:
            self._break_off(1 + sample.lost)
            return self._statistic
        if sample.lost:
            self._lose(sample.lost)
        elif self._supply.unusable or sample.base or not sample.applied:
            self._note_supply(sample)
        if sample.present is not None:
            y = np.where(sample.present, y, np.nan).tolist()
        own = list(map(sub, y, sample.disturbance)) if sample.disturbance else y
        for test, reading in zip(self._strays, own):
            if test.strays(reading):
                self.prompt(Prompt.STRAY)
        if not sample.applied:
            self._note_undelivered()
        phase = self._phase
        if isinstance(phase, Learning) and not phase.is_listening:
            self._break_off(1)
            self._is_tick = True
        else:
            self._is_tick = phase.history.add(own + self._sent + y)
        if self._is_tick and (isinstance(phase, Learning) or phase.test.unscored):
            self._tick()
        return self._statistic

    def _tick(self) -> None:
        phase = self._phase
        if isinstance(phase, Guarding):
            answered, bets = phase.score(self._seq) if phase.test.unscored else ([], [])
            self._answered += answered
            self._bets += bets
        elif plan := phase.update():
            self._guard_with(plan, {**plan.to_json(), "samples": phase.samples})
            self._phase.history.follow(phase.history)
            # Each sensor has answered, to the last stretch of the learning.
            self._answered, self._has_just_learnt = list(plan.sensors), True
        self._note_change()

    def _lose(self, samples: int) -> None:
        self._supply.note(LOST, samples)
        self._resting = None
        if samples >= ANSWER_LAGS * self._phase.history.stride:
            self._break_off(samples)
            return
        unread = [math.nan] * len(self._strays)
        for _ in range(samples):
            if self._phase.history.add(unread + self._sent + unread):
                self._tick()
            # This sample got no reply, so the plant got no bias.
            self._sent = self._bias
            self._note_undelivered()

    def _note_undelivered(self) -> None:
        if self._sent is not self._nothing and (guarding := self._guarding):
            guarding.note_undelivered()
        self._sent = self._nothing

    def _break_off(self, samples: int) -> None:
        self._phase.interrupt(self._seq)
        self._phase.history.skip(samples)
        self._bias = self._sent = self._nothing
        self._is_tick, self._resting = False, None

    def _note_supply(self, sample: Sample) -> None:
        least, cause = self._blueprint.settings.least_room, None
        if not sample.applied:
            cause = UNAPPLIED
        elif sample.base and any(
            0 < need > has for need, has in zip(least, self._room(sample.base))
        ):
            cause = NO_ROOM
        if cause or self._supply.unusable:
            self._supply.note(cause)
            self._resting = None

    def _room(self, base: list[float] | None) -> list[float]:
        """How far each input can move either way. It must not depend on the sign to come."""
        if not base:
            return [math.inf] * len(self._nothing)
        return [min(u - low, high - u) for u, (low, high) in zip(base, self._blueprint.limits)]

    def prompt(self, why: Prompt) -> None:
        # A coarse sensor may give two probes the very same answer. That must not start a third.
        checks = self.checks
        if why is Prompt.REPEAT and checks and self._seq - checks[-1].end_seq <= 2 * BLOCK:
            return
        if guarding := self._guarding:
            guarding.prompt(why)
            self._resting = None

    # Answering it

    def act(self, base: list[float] | None, in_alarm: bool) -> Result:
        phase = self._phase
        if in_alarm:
            return self.pause(base)
        if self._is_tick:
            if self._resting and phase.history.tick < self._resting_until:
                return self._resting
            # One input may have room while another has none.
            is_starved = self._supply.obstacle in (LOST, UNAPPLIED)
            bias = phase.bias(self._room(base), self._seq, is_starved=is_starved)
            self._bias, self._resting = bias or self._nothing, None
        self._sent = self._bias
        if base and self._bias is not self._nothing:
            self._sent = [
                min(max(bias, low - u), high - u) if low < u < high else 0.0
                for bias, u, (low, high) in zip(self._bias, base, self._blueprint.limits)
            ]
        return self._resting or self._result(is_clipped=bool(base))

    def pause(self, base: list[float] | None) -> Result:
        self._phase.interrupt(self._seq)
        self._sent = self._bias = self._nothing
        return self._result()

    def impose(self, u: list[float]) -> Result:
        return self.pause(None)

    def _result(self, *, is_clipped: bool = False) -> Result:
        result, guarding, self._resting = self.standing, self._guarding, None
        if self._answered or self._bets:
            self._answered, self._bets, self._has_just_learnt = [], [], False
        elif guarding and not (self._supply.unusable or (is_clipped and result.is_checking)):
            self._resting, self._resting_until = result, guarding.next_event
        return result

    @property
    def standing(self) -> Result:
        phase, starved = self._phase, self._supply.obstacle
        if isinstance(phase, Learning):
            obstacle = phase.failure or starved or phase.obstacle
            return Result(self._sent, 0.0, obstacle=obstacle, is_learning=not phase.failure)
        names, is_learnt = self._blueprint.names, self._model.learnt is not None
        return Result(
            self._sent,
            self._statistic,
            answered=self._answered or (),
            obstacle=starved or guarding_obstacle(phase, names, is_learnt=is_learnt),
            has_just_learnt=self._has_just_learnt,
            unanswered=[i for i, answers in phase.answers.items() if answers.is_unanswered],
            is_checking=phase.schedule.state in CHECKING,
            probes_drawn=phase.test.drawn,
            bets=self._bets or (),
        )

    # The rest of the interface

    def accuse(self) -> list[int]:
        self._resting = None
        return guarding.accuse(self._seq) if (guarding := self._guarding) else []

    def reset(self) -> None:
        if guarding := self._guarding:
            guarding.reset()
        self._break_off(0)
        self._note_change()

    @property
    def model(self) -> Model:
        return self._model

    @property
    def checks(self) -> Sequence[Check]:
        return guarding.checks if (guarding := self._guarding) else ()

    @property
    def sizes(self) -> Sequence[float]:
        return guarding.sizes.routine if (guarding := self._guarding) else ()

    def resize(self, sizes: list[float]) -> None:
        if guarding := self._guarding:
            guarding.sizes.restore(sizes)

    def twin(self) -> Twin | None:
        guarding = self._guarding
        return Twin(guarding.plan, guarding.history) if guarding and guarding.plan.sensors else None

    @property
    def progress(self) -> Progress | None:
        return self._phase.progress if isinstance(self._phase, Learning) else None

    @property
    def gain(self) -> float | None:
        answers = guarding.answers.values() if (guarding := self._guarding) else ()
        return min((each.gain for each in answers if each.gain is not None), default=None)

    @property
    def budget_use(self) -> float:
        """The probes in a recent check: 1 on a healthy plant, more with a worn valve."""
        checks = self.checks
        return sum(check.probes for check in checks) / len(checks) if checks else 0.0

    @property
    def unscored(self) -> int:
        phase, history = self._phase, self._phase.history
        if isinstance(phase, Learning):
            return 0 if phase.failure else (len(history) + 1) * history.stride
        probes = phase.test.unscored
        return (history.tick + 1) * history.stride - probes[0].sample if probes else 0

    def expected_answer(self, samples: int) -> Array | None:
        if not (guarding := self._guarding):
            return None
        return np.diff(guarding.plan.response.step_response(samples), axis=0, prepend=0)

    def save(self) -> Json:
        saved: Json = {"sight": 1 - self._supply.unusable}
        if guarding := self._guarding:
            return {**saved, "guarding": guarding.save()}
        is_relearning = self._blueprint.plan(None) is not None
        return {**saved, "learning": self._phase.save(), "is_relearning": is_relearning}

    def restore(self, snapshot: Json) -> None:
        self._supply.restore(1 - snapshot.get("sight", 1.0))
        if self._guarding and not self._model.learnt and snapshot.get("is_relearning"):
            self.relearn()
        guarding = self._guarding
        if own := snapshot.get("guarding" if guarding else "learning"):
            self._phase.restore(own)
        elif guarding and (statistic := snapshot["statistic"]):
            # Another method's evidence is not forgiven either.
            log_r = guarding.test.log_r
            log_r.update(dict.fromkeys(log_r, statistic + math.log(len(log_r) or 1)))
        self._note_change()

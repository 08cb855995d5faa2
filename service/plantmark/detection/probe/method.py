"""`probe` on one live plant: it learns or it guards, on samples that may be late or lost."""

import math

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.detection.method import Json, Method
from plantmark.detection.probe.blueprint import ProbeBlueprint
from plantmark.detection.probe.guarding import Guarding
from plantmark.detection.probe.learning import Learning
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.randomness import Normals

# A gap of more ticks than this breaks the history.
LONGEST_GAP = 2
# The running share of samples that could carry a probe, and the least that will do.
RATE, LEAST_SHARE = 1 / 32, 0.5

STARVED = (
    "probes cannot get through: samples are lost, replies are not applied, or an input is at or "
    "near its limit"
)


class ProbeMethod(Method):
    __slots__ = (
        "_any_room", "_bias", "_blueprint", "_guarding", "_history", "_is_tick", "_learning",
        "_nothing", "_secrets", "_seq", "_usable_share",
    )  # fmt: skip

    def __init__(self, blueprint: ProbeBlueprint, normals: Normals, learnt: Json | None) -> None:
        super().__init__()
        self._blueprint, self._secrets = blueprint, Secrets(normals)
        self.watermark = self._bias = self._nothing = [0.0] * len(blueprint.limits)
        self._any_room = [math.inf] * len(blueprint.limits)
        self._usable_share, self._seq, self._is_tick = 1.0, 0, False
        self._learning: Learning | None = None
        self._guarding: Guarding | None = None
        if plan := blueprint.plan(learnt):
            self._guard_with(plan)
            self.learnt = learnt
        else:
            self.relearn()

    def relearn(self) -> None:
        blueprint = self._blueprint
        self._learning = Learning(blueprint.settings, blueprint.names, self._secrets)
        self._guarding, self.learnt, self.checks, self._bias = None, None, (), self._nothing
        self._history, self.patience = self._learning.history, [math.inf] * len(blueprint.names)
        self._refresh()

    def _guard_with(self, plan: Plan) -> None:
        self._learning, self._guarding, self._bias = (
            None,
            Guarding(plan, self._secrets),
            self._nothing,
        )
        self._history, self.patience = self._guarding.history, self._guarding.patience
        self.checks, stride = self._guarding.checks, plan.response.stride
        self.hold, self.insistent_hold = plan.routine.hold * stride, plan.insistent.hold * stride
        self._refresh()

    def _refresh(self) -> None:
        """Bring the attributes that the guard reads up to date."""
        guarding, learning = self._guarding, self._learning
        self.statistic = guarding.statistic if guarding else 0.0
        self.is_learning = bool(learning and not learning.failure)
        self.obstacle = STARVED if self._usable_share < LEAST_SHARE else None
        if learning and learning.failure:
            self.obstacle = learning.failure
        elif guarding and guarding.given_up:
            doubted = [i for i, each in guarding.evidence.items() if each.is_in_doubt]
            self.obstacle = (
                f"the last check got no clear answer from {self._named(doubted)}: the reading is "
                "too noisy, or the valve answers weakly"
            )
        elif guarding and self.learnt and None in self.patience:
            unreached = [i for i, wait in enumerate(self.patience) if wait is None]
            self.obstacle = f"probes of this size do not reach {self._named(unreached)}: raise size"

    def _named(self, sensors: list[int]) -> str:
        return ", ".join(self._blueprint.names[sensor] for sensor in sensors)

    # Taking in a sample

    def observe(
        self,
        seq: int,
        y: list[float],
        present: Mask | None,
        base: list[float] | None,
        applied: bool,
        standby: bool,
    ) -> None:
        self._seq = seq
        if standby:
            self._interrupt()
            return
        if not applied:
            self._retract()
        if not applied or self._usable_share < 0.99 or base:
            self._note_supply(applied and self._has_room(base))
        self._is_tick = self._history.add(y, present)
        if self._is_tick:
            self._tick()

    def _tick(self) -> None:
        if not (guarding := self._guarding):
            self._learn()
        elif check := guarding.check:
            if check.is_score_due or check.is_given_up:
                self.answered += guarding.score(check, self._seq)
                self._refresh()
        else:
            history = self._history
            for now, before, sudden in zip(history.latest, history.previous, guarding.sudden):
                if abs(now - before) > sudden:
                    guarding.note_sudden_change()

    def _learn(self) -> None:
        learning = self._learning
        if not learning or learning.failure:
            return
        if not self.may_learn:
            self._interrupt()
            return
        learning.update()
        self._history = learning.history
        if learning.plan:
            self.learnt = {**learning.plan.to_json(), "samples": learning.samples}
            self._guard_with(learning.plan)
            # Each sensor has answered, to the last stretch of the learning.
            self.answered = list(learning.plan.sensors)
        self._refresh()

    def lose(self, samples: int) -> None:
        self._usable_share *= (1 - RATE) ** samples
        self._note_supply(True)
        self._retract()
        if samples > LONGEST_GAP * self._history.stride:
            self._interrupt()
            if self._guarding:
                self._guarding.next_check -= samples // self._history.stride
            return
        sensors = len(self._blueprint.names)
        for _ in range(samples):
            if self._history.add([0.0] * sensors, np.zeros(sensors, dtype=bool)):
                self._tick()

    def _retract(self) -> None:
        """The bias did not all reach the plant."""
        if self._bias is self._nothing:
            return
        if self._history.stride == 1:
            self._history.set_bias(self._nothing)
        if self._guarding and self._guarding.check:
            self._guarding.check.spoil()

    def _interrupt(self) -> None:
        if self._learning:
            self._learning.interrupt()
        elif self._guarding and self._guarding.check:
            self._guarding.check.interrupt()
        self._history.clear()
        self._bias, self._is_tick = self._nothing, False

    def _note_supply(self, is_usable: bool) -> None:
        was_enough = self._usable_share >= LEAST_SHARE
        self._usable_share += RATE * (is_usable - self._usable_share)
        if not was_enough or self._usable_share < LEAST_SHARE:
            self._refresh()

    def _room(self, base: list[float] | None) -> list[float]:
        """How far each input can move either way. It must not depend on the sign to come."""
        if not base:
            return self._any_room
        return [min(u - low, high - u) for u, (low, high) in zip(base, self._blueprint.limits)]

    def _has_room(self, base: list[float] | None) -> bool:
        return not base or all(
            room >= size / 2 or not size
            for room, size in zip(self._room(base), self._blueprint.settings.sizes)
        )

    # Answering it

    def act(self, base: list[float] | None, in_alarm: bool) -> None:
        guarding = self._guarding
        if in_alarm:
            self._bias = self._nothing
        elif not self._is_tick:
            pass
        elif guarding and not guarding.check and self._history.tick < guarding.next_check:
            self._bias = self._nothing
        else:
            self._next_bias(base)
        self.watermark = self._bias
        if base and self._bias is not self._nothing:
            self._keep_within_limits(base)

    def _next_bias(self, base: list[float] | None) -> None:
        bias = None
        if self._guarding:
            bias = self._guarding.bias(self._room(base), self._seq)
        elif self._learning and self.is_learning:
            bias = self._learning.bias(self._room(base))
        self._bias = self._nothing
        if bias and any(bias):
            self._bias = bias
            self._history.set_bias(bias)

    def _keep_within_limits(self, base: list[float]) -> None:
        self.watermark = [
            min(max(bias, low - u), high - u) if low < u < high else 0.0
            for bias, u, (low, high) in zip(self._bias, base, self._blueprint.limits)
        ]
        if self.watermark != self._bias:
            self._retract()
            self._history.set_bias(self.watermark)

    def pause(self, base: list[float] | None) -> None:
        self.watermark = self._bias = self._nothing

    def impose(self, u: list[float]) -> None:
        self.pause(None)

    # The rest of the interface

    def accuse(self) -> list[int]:
        if not (guarding := self._guarding):
            return []
        against = [sensor for sensor, each in guarding.evidence.items() if each.against > 0]
        suspects = sorted({*against, *(guarding.check.owing if guarding.check else ())})
        guarding.end_check("alarm", self._seq)
        self._refresh()
        return suspects

    def reset(self) -> None:
        self._interrupt()
        if self._guarding:
            self._guarding.reset()
        self._refresh()

    def check_now(self) -> None:
        if self._guarding:
            self._guarding.suspect()

    @property
    def gain(self) -> float | None:
        evidence = self._guarding.evidence.values() if self._guarding else ()
        return min((each.gain for each in evidence if each.gain is not None), default=None)

    @property
    def budget_use(self) -> float:
        """The probes in a recent check: 1 on a healthy plant, more with a worn valve."""
        return sum(check.probes for check in self.checks) / len(self.checks) if self.checks else 0.0

    @property
    def unscored(self) -> int:
        history, check = self._history, self._guarding and self._guarding.check
        if self.is_learning:
            return (len(history) + 1) * history.stride
        oldest = check.oldest_unscored if check else None
        return 0 if oldest is None else (history.tick + 1 - oldest) * history.stride

    def expected_answer(self, samples: int) -> Array | None:
        if not self._guarding:
            return None
        return np.diff(self._guarding.plan.response.step_response(samples), axis=0, prepend=0)

    def save(self) -> Json:
        saved: Json = {"sight": self._usable_share}
        if self._guarding:
            saved["guarding"] = self._guarding.save()
        elif self._learning:
            saved["learning"] = self._learning.save()
            saved["is_relearning"] = self._blueprint.plan(None) is not None
        return saved

    def restore(self, snapshot: Json) -> None:
        self._usable_share = snapshot.get("sight", 1.0)
        if self._guarding and not self.learnt and snapshot.get("is_relearning"):
            self.relearn()
        if self._learning and "learning" in snapshot:
            self._learning.restore(snapshot["learning"])
            self._history = self._learning.history
        elif self._guarding and "guarding" in snapshot:
            self._guarding.restore(snapshot["guarding"])
        elif self._guarding and snapshot["statistic"]:
            # Another method's evidence is not forgiven either.
            for each in self._guarding.evidence.values():
                each.against = snapshot["statistic"] + math.log(len(self._guarding.evidence))
        self._refresh()

"""`echo` or `joint` on one live plant, whose samples may be late, lost or incomplete."""

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.control.lanes import ONE
from plantmark.detection.dither.anomaly import AnomalyTest
from plantmark.detection.dither.answers import AnswerTest
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.continuity import Continuity
from plantmark.detection.dither.core import Loop
from plantmark.detection.dither.cusum import SUSPICIOUS, suspects
from plantmark.detection.dither.edges import Edges
from plantmark.detection.dither.gain import EchoGain
from plantmark.detection.dither.supply import EvidenceSupply
from plantmark.detection.method import (
    Cause,
    Json,
    Method,
    Model,
    Observation,
    Result,
    stored_or_default,
)
from plantmark.detection.randomness import Normals

# A squared innovation past this means that the estimate has run away, as it does under a
# replay if G is unstable.
RUNAWAY = 1e18
SPENDING_MEMORY = 10_000
_SPENDING_KEPT = 1 - 1 / SPENDING_MEMORY
# After this many samples with no reading at all, a watermark would only wear the actuator.
UNREAD = 8

STARVED = (
    "too few samples can be scored: readings are missing, replies are not applied, an input is at "
    "its limit, or the stream keeps restarting"
)

UNREACHED = (
    "the watermark does not reach {}, so a replay of it alone is not caught. Put a watermark on an "
    "input that moves it, or mark the reading as watched"
)


class DitherMethod(Method):
    def __init__(self, blueprint: DitherBlueprint, normals: Normals) -> None:
        self._blueprint, system = blueprint, blueprint.system
        self._loop = Loop(blueprint, ONE, normals)
        self._continuity = Continuity(blueprint, self._loop)
        self._edges = Edges(blueprint)
        self._start_watching()
        plant, timeouts = blueprint.plant, blueprint.answer_filter.timeouts
        signals = list(enumerate(zip(plant.output_signals, timeouts)))
        self.model = Model([None if s.watched else wait or 1.0 for _, (s, wait) in signals])
        self._unreached = {
            i: UNREACHED.format(plant.output_names[i])
            for i, (signal, wait) in signals
            if not (wait or signal.watched)
        }
        self._no_base = [0.0] * system.model.inputs
        self._setpoint: Array = np.zeros(system.model.outputs)
        self._setpoint_input: list[float] | None = None
        self._offsets = np.zeros(system.model.states - system.physical.states)
        self._is_started = self._was_standby = self._is_awaited = False
        self._unread, self._statistic = 0, 0.0
        self._spent = self._paid_samples = 0.0

    def _start_watching(self) -> None:
        blueprint = self._blueprint
        self._anomaly = AnomalyTest(len(blueprint.outputs), blueprint.tuning.lag, ONE)
        self._supply = EvidenceSupply(blueprint.sensor_shares, blueprint.tuning.lag)
        self._answers, self._gain = AnswerTest(blueprint.answer_filter), EchoGain()
        self._is_anomalous = self._is_starved = False

    def observe(self, sample: Observation) -> float:
        loop, y, present = self._loop, sample.y, sample.present
        applied, standby = sample.applied, sample.standby
        self._y, self._present, self._is_awaited = y, present, sample.is_awaited
        self._unread = 0 if present is None or present.any() else self._unread + 1
        if sample.lost or standby or self._was_standby or not (self._is_started and applied):
            self._mend_continuity(sample)
        self._continuity.before = (loop.u, loop.sent)
        edges = self._edges
        may_discard = present is not None or bool(edges.distrusted)
        is_discarded = may_discard and edges.discards(y, present, loop.estimator.estimate)
        z = loop.observe(y, present, not (is_discarded or standby))
        self._statistic = loop.detector.cusum.statistic
        if not standby:
            self._watch(z, present, applied and not is_discarded)
        if not (sum([v * v for v in z]) if standby else self._anomaly.energy) < RUNAWAY:
            self._continuity.recall(self._resting_guess())
        return float(self._statistic)

    def _resting_guess(self) -> Array:
        return np.concatenate([self._setpoint, self._offsets])

    def _mend_continuity(self, sample: Observation) -> None:
        continuity, lost, standby = self._continuity, sample.lost, sample.standby
        is_back, self._was_standby = self._was_standby and not standby, standby
        if not self._is_started or (is_back and self._blueprint.is_external):
            # Nobody knows what the actuator did meanwhile.
            own = sample.base or self._no_base if self._blueprint.is_external else None
            continuity.start(sample.y, sample.present, own, self._resting_guess())
            self._is_started = is_back = True
        else:
            if not sample.applied:
                continuity.retract()
            if lost and not standby:
                self._supply.lose(lost)
            if lost and continuity.bridge(lost):
                self._restart_windows()
        if is_back:
            continuity.resume()
            self._restart_windows()
            self._answers.await_anew()

    def _restart_windows(self) -> None:
        self._supply.restart_window()
        self._answers.forget()

    def _watch(self, z: list[float], present: Mask | None, is_usable: bool) -> None:
        loop, usable = self._loop, float(is_usable)
        if gates := loop.gates:
            usable *= sum([gate * gate for gate in gates]) / len(gates)
        if loop.estimator.was_surprised:
            usable = 0.0
            self._restart_windows()
        score = loop.detector.score
        self._is_starved = self._supply.update(present, usable)
        self._is_anomalous = self._anomaly.update(z, present) or score.is_drowned
        self._gain.add(score.heard, score.expected, not loop.detector.cusum.sums[0])

    def act(self, base: list[float] | None, in_alarm: bool) -> Result:
        if self._unread > UNREAD:
            return self.pause(base)
        self._loop.act(self._control(base), not in_alarm, self._is_awaited)
        return self._acted(base)

    def pause(self, base: list[float] | None) -> Result:
        self._loop.impose(self._blueprint.limits.clip(self._control(base), ONE))
        return self._acted(base)

    def impose(self, u: list[float]) -> Result:
        self._loop.impose(u)
        return self._acted(u if self._blueprint.is_external else None)

    def _control(self, base: list[float] | None) -> list[float]:
        if self._blueprint.is_external:
            return base or self._no_base
        if self._setpoint_input:
            return [u + extra for u, extra in zip(self._loop.feedback, self._setpoint_input)]
        return self._loop.feedback  # type: ignore[no-any-return]

    def _acted(self, base: list[float] | None) -> Result:
        loop, detector = self._loop, self._loop.detector
        amplitude, kept = detector.amplitude, _SPENDING_KEPT
        self._spent = self._spent * kept + amplitude * amplitude
        self._paid_samples = self._paid_samples * kept + 1.0
        return Result(
            loop.sent,
            self._statistic,
            None if self._blueprint.is_external else loop.u,
            self._answers.add(self._y, self._present, base, detector.draw, amplitude) or (),
            dict.fromkeys(range(len(self._y)), STARVED) if self._is_starved else self._unreached,
            self._is_anomalous,
        )

    @property
    def standing(self) -> Result:
        return Result(self._no_base, self._statistic, obstacles=self._unreached)

    def accuse(self) -> tuple[list[int], Cause]:
        self._gain.keep_only_the_rise()
        return suspects(self._loop.detector.cusum.sums, len(self._blueprint.outputs)), "unknown"

    def convicted(self, threshold: float) -> list[int]:
        bar = max(threshold, 2 * SUSPICIOUS)
        return [i for i, total in enumerate(self._loop.detector.cusum.sums[1:]) if total >= bar]

    def reset(self) -> None:
        self._loop.detector.reset()
        # The replay has left the estimate wrong, and its last draws are still to be scored.
        self._continuity.resume()
        self._start_watching()
        self._statistic = 0.0

    def set_setpoint(self, y: Array) -> None:
        self._setpoint, extra = y, self._blueprint.system.by_setpoint @ y
        self._setpoint_input = extra.tolist() if extra.any() else None

    @property
    def gain(self) -> float | None:
        return self._gain.value

    @property
    def budget_use(self) -> float:
        return self._spent / self._paid_samples if self._paid_samples else 0.0

    @property
    def unscored(self) -> int:
        # The answer test weighs draws later, but what it hears in an alarm ends at `reset`.
        return self._blueprint.tuning.lag

    def expected_answer(self, samples: int) -> Array:
        system = self._blueprint.system
        answer, closed, state = [], system.closed_loop, system.model.B
        for _ in range(samples):
            answer.append(system.model.C @ state)
            state = np.clip(closed @ state, -1e100, 1e100)
        return np.array(answer)

    def save(self) -> Json:
        """The filter finds its feet again by itself."""
        estimate, n = self._loop.estimator.estimate, self._blueprint.system.physical.states
        return {
            **self._loop.detector.save(),
            "sight": self._supply.usable_share,
            "gain": [self._gain.heard, self._gain.expected],
            "power": list(self._anomaly.power),
            "offsets": (estimate[n:] if self._is_started else self._offsets).tolist(),
            "answer_sums": self._answers.sums,
        }

    def restore(self, snapshot: Json) -> None:
        self._loop.detector.restore(snapshot)
        self._statistic = self._loop.detector.cusum.statistic
        self._supply.usable_share = snapshot.get("sight", 1.0)
        self._gain.heard, self._gain.expected = stored_or_default(snapshot.get("gain"), [0.0, 0.0])
        self._anomaly.power = stored_or_default(snapshot.get("power"), self._anomaly.power)
        self._answers.sums = stored_or_default(snapshot.get("answer_sums"), self._answers.sums)
        if not snapshot["alarm"]:
            self._offsets = np.array(
                stored_or_default(snapshot.get("offsets"), self._offsets.tolist())
            )

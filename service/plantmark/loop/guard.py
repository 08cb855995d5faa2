"""One live plant's detector, in engineering units: a sample in, a verdict out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from plantmark.control.algebra import Mask
from plantmark.control.lanes import ONE
from plantmark.detection.cusum import SUSPICIOUS, suspects
from plantmark.detection.gain import EchoGain
from plantmark.detection.watermark import Normals, secure_normals
from plantmark.loop.blueprint import Blueprint
from plantmark.loop.continuity import Continuity
from plantmark.loop.core import Loop
from plantmark.loop.edges import Edges
from plantmark.loop.samples import LAST_SEQ, base_input, check_seq, readings
from plantmark.loop.status import Status, Watch

SNAPSHOT_VERSION = 1
# A squared innovation past this means that the estimate has run away, as it does under a
# replay if G is unstable.
RUNAWAY = 1e18
SPENDING_MEMORY = 10_000


class Verdict(NamedTuple):
    u: list[float]
    alarm: bool
    status: Status
    statistic: float


class Guard:
    def __init__(
        self,
        blueprint: Blueprint,
        threshold: float,
        snapshot: dict[str, Any] | None = None,
        *,
        normals: Normals = secure_normals,
    ) -> None:
        self._blueprint, self.threshold = blueprint, threshold
        self._loop = Loop(blueprint, ONE, normals)
        self._continuity = Continuity(blueprint, self._loop)
        self._watch = Watch(blueprint.sensor_shares, blueprint.tuning.lag)
        self._edges = Edges(blueprint)
        self._gain = EchoGain()
        self._last: Verdict | None = None
        self._is_started = False
        self._health: Status = "warming_up"
        self._suspects: list[str] = []
        self._held: list[float] | None = None  # the input that `on_alarm: hold` keeps
        self._setpoint = np.zeros(len(blueprint.outputs))
        self._bias: list[float] | None = None
        self._offsets = np.zeros(blueprint.system.model.states - blueprint.system.physical.states)
        self._peak = self._spent = self._paid_samples = 0.0
        self.next_seq = self.samples = self.missing_samples = 0
        self.alarm = False
        if snapshot:
            self._restore(snapshot)

    @property
    def statistic(self) -> float:
        return float(self._loop.detector.cusum.statistic)

    @property
    def status(self) -> Status:
        return "alarm" if self.alarm else self._health

    @property
    def suspects(self) -> list[str]:
        """The outputs named at the alarm, and any whose own evidence has passed the bar since."""
        names, bar = self._blueprint.output_names, max(self.threshold, 2 * SUSPICIOUS)
        alone = zip(names, self._loop.detector.cusum.sums[1:])
        if self.alarm and (later := [name for name, g in alone if g >= bar]):
            self._suspects = [name for name in names if name in later or name in self._suspects]
        return self._suspects

    @property
    def echo_gain(self) -> float | None:
        return self._gain.value

    @property
    def budget_use(self) -> float:
        """The watermark's recent mean power, as a share of what was allowed."""
        return self._spent / self._paid_samples if self._paid_samples else 0.0

    def take_peak(self) -> float:
        peak, self._peak = max(self._peak, self.statistic), 0.0
        return peak

    def step(
        self,
        seq: int,
        y: Sequence[float | None],
        u_base: Sequence[float] | None = None,
        applied: bool = True,
    ) -> Verdict:
        if seq != self.next_seq or seq > LAST_SEQ:
            if self._last and seq == self.next_seq - 1:
                return self._last
            check_seq(seq, self.next_seq)
        blueprint, loop = self._blueprint, self._loop
        deviations, present = readings(blueprint, y)
        base = base_input(blueprint, u_base)

        if not (self._is_started and applied and seq == self.next_seq):
            self._catch_up(seq, deviations, present, base, applied)
        self._continuity.before = (loop.u, loop.sent)
        is_spoilt = (present is not None or bool(self._edges.wary)) and self._edges.spoil(
            y, present, loop.estimator.estimate
        )
        statistic = self._observe(deviations, present, applied, is_spoilt)
        if statistic >= self.threshold and not self.alarm:
            self._raise_alarm()
        if not self._watch.anomaly_test.energy < RUNAWAY:
            self._continuity.recall(np.concatenate([self._setpoint, self._offsets]))

        u = []
        for value, (nominal, low, high) in zip(self._act(base), blueprint.inputs):
            value += nominal
            u.append(value if low <= value <= high else high if value > high else low)
        self.next_seq = seq + 1
        self.samples += 1
        self._last = Verdict(u, self.alarm, "alarm" if self.alarm else self._health, statistic)
        return self._last

    def acknowledge(self) -> None:
        if not self.alarm:
            return
        self.alarm, self._suspects, self._held = False, [], None
        self._loop.detector.cusum.clear()
        # The replay has left the estimate wrong, and its last draws are still to be scored.
        self._loop.detector.forget()
        self._loop.estimator.doubt()
        score, boost = self._loop.detector.score, self._loop.detector.boost
        boost.debt = min(boost.debt, 0.0)  # or each attack would slow the catch of the next
        score.loudness, score.is_drowned = [1.0] * len(score.loudness), False
        self._watch = Watch(self._blueprint.sensor_shares, self._blueprint.tuning.lag)
        self._health, self._gain = "warming_up", EchoGain()

    def latch(self, suspects: Sequence[str]) -> None:
        """Take up an alarm that was raised elsewhere."""
        if not self.alarm:
            self.alarm, self._suspects = True, list(suspects)

    def set_setpoint(self, y: Sequence[float] | None) -> None:
        nominal = np.array([signal[0] for signal in self._blueprint.outputs])
        self._setpoint = (nominal if y is None else np.array(y)) - nominal
        bias = self._blueprint.system.by_setpoint @ self._setpoint
        self._bias = bias.tolist() if bias.any() else None

    def snapshot(self) -> dict[str, Any]:
        """What must outlive the process, as JSON. The filter finds its feet again by itself."""
        loop, n = self._loop, self._blueprint.system.physical.states
        return {
            "version": SNAPSHOT_VERSION,
            "next_seq": self.next_seq,
            "statistic": self.statistic,
            "alarm": self.alarm,
            "suspects": self.suspects,
            "sums": loop.detector.cusum.sums,
            "debt": loop.detector.boost.debt,
            "sight": self._watch.sight,
            "gain": [self._gain.heard, self._gain.expected],
            "power": list(self._watch.anomaly_test.power),
            "loudness": list(loop.detector.score.loudness),
            "held": self._held,
            "offsets": (loop.estimator.estimate[n:] if self._last else self._offsets).tolist(),
        }

    def _restore(self, snapshot: dict[str, Any]) -> None:
        def fitting(key: str, fresh: list[float]) -> list[float]:
            # The plant may have been replaced since, so a part that no longer fits is left out.
            stored = snapshot.get(key) or ()
            return list(stored) if len(stored) == len(fresh) else fresh

        detector, watch = self._loop.detector, self._watch
        self.next_seq, self.alarm = snapshot["next_seq"], snapshot["alarm"]
        self._suspects, statistic = list(snapshot["suspects"]), snapshot["statistic"]
        if statistic:
            detector.cusum.set(fitting("sums", [statistic] * detector.score.count))
            detector.cusum.statistic = statistic
        detector.boost.debt = snapshot.get("debt", 0.0)
        detector.score.loudness = fitting("loudness", detector.score.loudness)
        watch.anomaly_test.power = fitting("power", watch.anomaly_test.power)
        watch.sight = snapshot.get("sight", 1.0)
        self._gain.heard, self._gain.expected = fitting("gain", [0.0, 0.0])
        if not self.alarm:
            self._offsets = np.array(fitting("offsets", self._offsets.tolist()))
        elif snapshot.get("held"):
            self._held = fitting("held", self._loop.u)

    def _catch_up(
        self,
        seq: int,
        y: list[float],
        present: Mask | None,
        base: list[float] | None,
        applied: bool,
    ) -> None:
        lost = seq - self.next_seq
        if not self._is_started:
            guess = np.concatenate([self._setpoint, self._offsets])
            self._continuity.start(y, present, base, guess)
            self._watch.warm_up()
            self._is_started = True
            return
        if not applied:
            self._continuity.retract()
        if lost:
            self.missing_samples += lost
            self._watch.lose(lost)
            if self._continuity.bridge(lost):
                self._watch.warm_up()

    def _observe(
        self, y: list[float], present: Mask | None, applied: bool, is_spoilt: bool
    ) -> float:
        loop = self._loop
        z = loop.observe(y, present, not is_spoilt)
        score, statistic = loop.detector.score, loop.detector.cusum.statistic
        usable = 1.0 if applied and not is_spoilt else 0.0
        if loop.gates:
            usable *= sum([gate * gate for gate in loop.gates]) / len(loop.gates)
        if loop.estimator.was_surprised:
            usable = 0.0
            self._watch.warm_up()
        if present is not None:
            self.missing_samples += 1
        self._health = self._watch.update(z, present, usable, score.is_drowned)
        self._gain.add(score.heard, score.expected, not loop.detector.cusum.sums[0])
        if statistic > self._peak:
            self._peak = statistic
        return statistic  # type: ignore[no-any-return]

    def _raise_alarm(self) -> None:
        names = self._blueprint.output_names
        self.latch([names[i] for i in suspects(self._loop.detector.cusum.sums, len(names))])
        self._gain.keep_only_the_rise()

    def _act(self, base: list[float] | None) -> list[float]:
        loop = self._loop
        if self.alarm and self._blueprint.plant.on_alarm != "continue":
            loop.impose(self._fallback())
        elif base is not None:
            loop.act(base, not self.alarm)
        elif self._bias:
            control = [u + bias for u, bias in zip(loop.feedback, self._bias)]
            loop.act(control, not self.alarm)
        else:
            loop.act(loop.feedback, not self.alarm)
        amplitude, kept = loop.detector.amplitude, 1 - 1 / SPENDING_MEMORY
        self._spent = self._spent * kept + amplitude * amplitude
        self._paid_samples = self._paid_samples * kept + 1
        return loop.u  # type: ignore[no-any-return]

    def _fallback(self) -> list[float]:
        plant = self._blueprint.plant
        if plant.on_alarm == "safe":
            return [(signal.safe or 0.0) - signal.nominal for signal in plant.input_signals]
        self._held = self._blueprint.limits.clip(self._held or self._loop.u, ONE)
        return list(self._held or ())

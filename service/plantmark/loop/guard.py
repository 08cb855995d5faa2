"""One live plant's detector, in engineering units: a sample in, a verdict out."""

from collections.abc import Callable, Mapping, Sequence
from operator import add, sub

import msgspec
import numpy as np

from plantmark.areas import stored
from plantmark.areas.schedule import Prompt
from plantmark.detection.history import History
from plantmark.detection.method import Json, Observation, Result
from plantmark.detection.permits import Permits
from plantmark.detection.randomness import Normals, secure_normals
from plantmark.detection.repeats import Repeats
from plantmark.errors import StoredVersionError
from plantmark.loop import detectors
from plantmark.loop.blueprint import Blueprint
from plantmark.loop.latch import Latch, within_limits
from plantmark.loop.protection import Protection, Status
from plantmark.loop.samples import LAST_SEQ, RENUMBER_AFTER, base_input, readings, samples_lost
from plantmark.loop.tracker import ProtectionTracker

SNAPSHOT_VERSION = 3
# After a fault of its own the detector sends no watermark for this many samples. Each further
# fault before an answer doubles that.
PAUSE_AFTER_FAULT = 32
_NONE_REPEATING: Mapping[int, str] = {}


def longest_wait(sample_time: float) -> float:
    """In seconds. A sample that comes later than this after the last one is not on time."""
    return max(3 * sample_time, 1.0)


class Verdict(msgspec.Struct, frozen=True, gc=False):
    u: list[float]
    alarm: bool
    status: Status
    statistic: float
    guarded: bool
    unanswered: bool = False


class Guard:
    __slots__ = (
        "_bands", "_faults", "_handed_on", "_last", "_normals", "_on_fault", "_paused_until",
        "_peak", "_seq", "_setpoint", "_threshold", "_wait", "blueprint", "has_checks", "history",
        "id", "latched", "member", "method", "missing_samples", "on_calm", "permits", "repeats",
        "result", "samples", "tracker",
    )  # fmt: skip

    def __init__(
        self,
        blueprint: Blueprint,
        threshold: float,
        snapshot: Json | None = None,
        *,
        id: str = "loop",
        learnt: Json | None = None,
        normals: Normals = secure_normals,
        permits: Permits | None = None,
        phase: int = 0,
        on_fault: Callable[[Exception], None] | None = None,
    ) -> None:
        """`phase` staggers the work that is done a block at a time.

        With `on_fault`, a bug in the detector is reported there, and the detector restarts.
        """
        self.id, self.blueprint, self.permits = id, blueprint, permits or Permits()
        self._normals, self._on_fault, self.history = normals, on_fault, History(blueprint.plant)
        #: Whether it tests the plant in checks, and not at every sample.
        self.has_checks = blueprint.method is None
        self._start(learnt, threshold)
        self.tracker = ProtectionTracker(blueprint.plant, self.method.model.answer_timeouts)
        self.repeats = Repeats(len(blueprint.outputs), phase)
        self.latched: Latch | None = None
        #: Is given the readings of the samples that got the very same verdict, and the last's time.
        self.on_calm: Callable[[list[float], float], None] | None = None
        self._last: Verdict | None = None
        self._setpoint: Sequence[float] | None = None
        self._bands: list[tuple[float, float]] = []
        self._peak, self._wait = 0.0, longest_wait(blueprint.plant.sample_time)
        self._seq = self.samples = self.missing_samples = self._handed_on = 0
        self._faults = self._paused_until = 0
        if snapshot:
            self._restore(snapshot)
        #: The method's latest.
        self.result = self.method.standing

    def _start(self, learnt: Json | None, threshold: float) -> None:
        parts = self.blueprint, self.history, self._normals, self.permits
        self.method, self.member = detectors.start(self.id, *parts, learnt)
        self.threshold = threshold

    def step(
        self,
        seq: int,
        y: Sequence[float | None],
        u_base: Sequence[float] | None = None,
        applied: bool = True,
        standby: bool = False,
        now: float = 0.0,
        is_suspended: bool = False,
        at_limit: bool = False,
    ) -> Verdict:
        """`standby` is the gateway's, and `is_suspended` an operator's.

        Most of `probe`'s samples change nothing. They join the history, and get the last verdict.
        """
        member, history, tracker, bands = self.member, self.history, self.tracker, self._bands
        if (
            member
            and history.count < member.calm_until
            and seq == self._seq
            and applied
            and not (standby or is_suspended or u_base is not None)
            and 0 <= now - tracker.last_sample <= self._wait
            and now <= tracker.deadlines.due_time
            and len(y) == len(bands)
        ):
            for value, (low, high) in zip(y, bands):
                if value is None or not low <= value <= high:
                    break
            else:
                history.values.fromlist(y)  # type: ignore[arg-type]
                history.count += 1
                member.tick()
                self._seq, tracker.last_sample = seq + 1, now
                tracker.period += 1
                self.samples += 1
                return self._last  # type: ignore[return-value]
        return self._work_through(seq, y, u_base, applied, standby, now, is_suspended, at_limit)

    def _work_through(
        self,
        seq: int,
        y: Sequence[float | None],
        u_base: Sequence[float] | None,
        applied: bool,
        standby: bool,
        now: float,
        is_suspended: bool,
        at_limit: bool,
    ) -> Verdict:
        last, lost, tracker, history = self._last, 0, self.tracker, self.history
        if seq != self._seq or seq > LAST_SEQ:
            if last and seq == self._seq - 1:
                return self._resend(last, now)
            lost = samples_lost(seq, self._seq)
        deviations, present = readings(self.blueprint, y)
        base = base_input(self.blueprint, u_base)

        self.hand_on_calm()
        if lost and (lost := self._count_lost(lost)):
            history.lose(lost)
        history.add(y)
        self._handed_on = history.count
        if ends_block := self.repeats.add(history.last(1)):
            history.trim()
        if present is not None or tracker.unread:
            tracker.count_unread(present)
            self.missing_samples += present is not None
        is_halted = is_suspended or self.samples < self._paused_until
        tracker.is_standby, tracker.is_at_limit = standby or is_suspended, standby and at_limit
        tracker.is_paused = is_halted or (standby and not self.has_checks)
        tracker.repeating = self._repeating(y) if self.repeats.found else _NONE_REPEATING
        is_awaited = last is not None and last.status == "warming_up"
        sample = Observation(
            *(seq, lost, deviations, present, base, applied, standby or is_halted, is_halted),
            *(tracker.is_at_limit, is_awaited, ends_block, tracker.repeating, self.repeats.matched),
        )
        try:
            u = self._run_method(sample, u_base)
        except Exception as error:
            u = self._recover(error, sample, u_base)

        result, alarm = self.result, self.latched is not None
        self._seq, tracker.last_sample = seq + 1, now
        tracker.period += 1
        self.samples += 1
        if self.method.model.answer_timeouts is not tracker.deadlines.timeouts:
            tracker.deadlines.retime(self.method.model.answer_timeouts)
        if sample.standby or result.learning:
            tracker.deadlines.await_anew(tracker.period)
        if result.answered and not alarm:
            self._note_answers(result.answered, now)
        guarded, status = tracker.judge(result, alarm)
        unanswered = not alarm and bool(result.unanswered or tracker.repeating)
        self._last = Verdict(u, alarm, status, result.statistic, guarded, unanswered)
        if self.member:
            self._bound_the_calm(is_calm=status == "ok" and self.has_checks)
        return self._last

    @property
    def is_behind(self) -> bool:
        """Whether its last sample was a calm one, and has yet to be handed on."""
        return self.history.count > self._handed_on

    def hand_on_calm(self) -> None:
        """Hand the calm samples on to the search for repeats, and to any recorder."""
        if calm := self.history.count - self._handed_on:
            self._handed_on, values = self.history.count, self.history.last(calm)
            self.repeats.add(values)
            if self.on_calm:
                self.on_calm(values, self.tracker.last_sample)

    def _bound_the_calm(self, *, is_calm: bool) -> None:
        member, tracker = self.member, self.tracker
        assert member
        if not is_calm or tracker.unread:
            member.calm_until = 0
            return
        until_overdue = tracker.deadlines.due_period - tracker.period
        samples = min(self.repeats.room, until_overdue, LAST_SEQ - self._seq)
        member.calm_until = min(member.calm_until, self.history.count + samples)
        self._bands = member.bands

    def _repeating(self, y: Sequence[float | None]) -> Mapping[int, str]:
        """A transmitter may stand still while it is out for repair, or read 0 at a standstill."""
        tracker, required = self.tracker, self.tracker.deadlines.required
        return {
            i: how
            for i, how in self.repeats.found.items()
            if not (tracker.is_paused and self.has_checks)
            and (how == "repeat" or (i in required and not (tracker.is_standby and y[i] == 0)))
        }

    def _resend(self, last: Verdict, now: float) -> Verdict:
        if last.alarm or now <= self.protection.sample_due:
            return last
        return msgspec.structs.replace(last, status="blind", guarded=False)

    def _count_lost(self, samples: int) -> int:
        """A first sample may start the count anywhere, so before it none was lost."""
        samples, counted = min(samples, 2**30), samples if self._last else 0
        self.tracker.period += samples if self.tracker.period else 0
        self.missing_samples += counted
        return min(counted, samples)

    def _run_method(self, sample: Observation, u_base: Sequence[float] | None) -> list[float]:
        blueprint, method, member = self.blueprint, self.method, self.member
        if member and not self.has_checks:
            member.observe(sample)
            member.act(None, self.alarm)
        statistic = method.observe(sample)
        if statistic > self._peak:
            self._peak = statistic
        is_accused = statistic >= self._threshold or (member is not None and member.is_accused)
        if is_accused and not self.tracker.is_paused:
            self.raise_alarm()
        if self.latched and blueprint.plant.on_alarm != "continue":
            u = self.latched.fallback(self._input_without_watermark(u_base), u_base)
            self.result = method.impose(list(map(sub, u, blueprint.nominal_inputs)))
            return u
        base, is_quiet = sample.base, sample.standby and not self.has_checks
        self.result = result = method.pause(base) if is_quiet else method.act(base, self.alarm)
        if result.u is not None:
            return within_limits(map(add, result.u, blueprint.nominal_inputs), blueprint)
        if u_base is not None:
            return within_limits(map(add, u_base, result.watermark), blueprint)
        return result.watermark

    def _input_without_watermark(self, u_base: Sequence[float] | None) -> Sequence[float]:
        if not self._last:
            return u_base or self.blueprint.nominal_inputs
        return list(map(sub, self._last.u, self.result.watermark))

    def _note_answers(self, sensors: Sequence[int], now: float) -> None:
        tracker = self.tracker
        tracker.deadlines.note(sensors, tracker.period, now)
        self.repeats.note_answers(sensors)
        if tracker.repeating:
            tracker.repeating = {i: how for i, how in tracker.repeating.items() if i not in sensors}
        self._faults, tracker.fault = 0, None

    def _recover(
        self, error: Exception, sample: Observation, u_base: Sequence[float] | None
    ) -> list[float]:
        """Start the method afresh, with its model and what can be saved of its evidence."""
        if not self._on_fault:
            raise error
        self._on_fault(error)
        blueprint, old = self.blueprint, (self.method, self.member)
        self._start(self.learnt, self.threshold)
        detectors.take_over(self.method, self.member, *old)
        self.set_setpoint(self._setpoint)
        self.tracker.forget_answers(self.method.model.answer_timeouts)
        self.tracker.fault = (
            f"its detector failed with {type(error).__name__} and was restarted. This is a fault "
            "in Plantmark, and the service's log has the details"
        )
        self._paused_until = self.samples + (PAUSE_AFTER_FAULT << self._faults)
        self._faults += 1
        if not blueprint.plant.is_external:
            # We are its controller. If this fails too, the stream ends and the gateway falls back.
            self.tracker.is_paused = True
            return self._run_method(msgspec.structs.replace(sample, standby=True), u_base)
        last_input = self._input_without_watermark(u_base)
        self.result = Result([0.0] * len(blueprint.inputs), self.statistic)
        if self.latched and blueprint.plant.on_alarm != "continue":
            return self.latched.fallback(last_input, u_base)
        return within_limits(u_base, blueprint) if u_base else self.result.watermark

    # What it shows

    @property
    def threshold(self) -> float:
        return self._threshold

    @threshold.setter
    def threshold(self, threshold: float) -> None:
        self._threshold = threshold
        if self.member:
            self.member.threshold = threshold
            self.member.wake()

    @property
    def alarm(self) -> bool:
        return self.latched is not None

    @property
    def protection(self) -> Protection:
        return self.tracker.protection(self.result, in_alarm=self.alarm)

    @property
    def next_seq(self) -> int:
        return self._seq if self._seq <= RENUMBER_AFTER else 0

    @property
    def statistic(self) -> float:
        return float(self.result.statistic)

    @property
    def suspects(self) -> list[str]:
        """The outputs named at the alarm, and any whose own evidence has passed the bar since."""
        if not self.latched:
            return []
        if later := self.method.convicted(self.threshold):
            self.latched.add_suspects(later)
        return self.latched.suspects

    @property
    def learnt(self) -> Json | None:
        return self.member.learnt if self.member else None

    @property
    def is_learning(self) -> bool:
        return bool(self.result.learning)

    def take_peak(self) -> float:
        peak, self._peak = max(self._peak, self.statistic), 0.0
        return peak

    # What it can be told

    def raise_alarm(self) -> None:
        """On its own evidence, or its area's."""
        if not self.latched:
            is_pooled = bool(self.member and self.member.is_accused)
            sensors, cause = self.method.accuse()
            suspects = [self.blueprint.output_names[sensor] for sensor in sensors]
            self.latched = Latch(self.blueprint, suspects, cause, is_pooled=is_pooled)
        if self.member:
            self.member.is_accused = False
            self.member.wake()

    def latch(self, suspects: Sequence[str]) -> None:
        """Take up an alarm, which may have been raised elsewhere."""
        self.latched = self.latched or Latch(self.blueprint, suspects)
        if self.member:
            self.member.wake()

    def acknowledge(self) -> None:
        if self.latched:
            self.clear_evidence()

    def clear_evidence(self) -> None:
        """Clear the evidence and the alarm, after an acknowledgement."""
        self.latched = None
        self.method.reset()
        self.repeats.note_answers(range(self.history.width))
        self._start_over()

    def forget_answers(self) -> None:
        """Each sensor must answer anew. The evidence and any alarm stay."""
        self.tracker.forget_answers(self.method.model.answer_timeouts)
        if self.member:
            self.member.prompt(Prompt.ANSWER_OWED)
            self.member.wake()

    def relearn(self) -> None:
        if self.member:
            self.member.relearn()
        self.tracker.fault, self._faults, self._paused_until = None, 0, 0
        self._start_over()

    def _start_over(self) -> None:
        self.hand_on_calm()
        self.result, self.tracker.repeating = self.method.standing, _NONE_REPEATING
        self.tracker.forget_answers(self.method.model.answer_timeouts)

    def set_setpoint(self, y: Sequence[float] | None) -> None:
        self._setpoint, nominal = y, np.array([span[0] for span in self.blueprint.outputs])
        self.method.set_setpoint((nominal if y is None else np.array(y)) - nominal)

    # What must outlive the process

    def snapshot(self) -> Json:
        return {
            "version": SNAPSHOT_VERSION,
            "next_seq": self._seq,
            "statistic": self.statistic,
            **{"alarm": False, "suspects": self.suspects},
            **(self.latched.save() if self.latched else {}),
            **self.tracker.save(),
            **self.method.save(),
        }

    def _restore(self, snapshot: Json) -> None:
        if snapshot.get("version") not in range(1, SNAPSHOT_VERSION + 1):
            raise StoredVersionError("saved state", snapshot.get("version"), SNAPSHOT_VERSION)
        self._seq = snapshot["next_seq"]
        self.latched = Latch.restore(self.blueprint, snapshot) if snapshot["alarm"] else None
        self.method.restore(snapshot)
        if self.member and not self.has_checks and "area" in snapshot:
            stored.restore(self.member, snapshot)
        self.tracker.forget_answers(self.method.model.answer_timeouts)
        self.tracker.restore(snapshot)

"""A plant whose guard is in this process."""

import itertools
import time
from typing import Any

import msgspec

from plantmark.areas import words
from plantmark.detection.method import Check
from plantmark.detection.permits import Permits
from plantmark.evidence import Recorder
from plantmark.loop import Blueprint, Guard, Verdict
from plantmark.server.designs.pool import design_id
from plantmark.server.fleet.alarm_state import AlarmStates
from plantmark.server.fleet.areas import LiveAreas
from plantmark.server.fleet.clock import is_in_the_future
from plantmark.server.fleet.gateway import Close, Gateway
from plantmark.server.fleet.marks import Condition, Mark, longest_pause
from plantmark.server.fleet.outbox import Outbox
from plantmark.server.fleet.standby import GatewayStandby
from plantmark.server.fleet.summaries import Summaries
from plantmark.server.monitoring.logs import log, log_event, logger
from plantmark.server.stream.messages import Sample
from plantmark.store import Actor, Definition, Event, PlantRecord, SavedState, Store
from plantmark.store.records import to_json

# However quiet a plant is, it is saved once it has had this many samples.
RESTING_SAMPLES = 100

# Plants that start together must not all search their readings on the same sample.
_phases = itertools.count()


class LivePlant:
    __slots__ = (
        "_acks", "_alarms", "_areas", "_design", "_earlier_missing", "_earlier_samples", "_failure",
        "_is_standby", "_last_save", "_longest_pause", "_marks", "_outbox", "_permits",
        "_redesigns", "_relearns", "_saved_evidence", "_saved_samples", "_standby",
        "_standby_until", "_standing", "_verdict", "_was_in_alarm", "alarm_time", "blueprint",
        "gateway", "guard", "has_changed", "last_sample", "last_takeover", "record", "recorder",
        "saved_counts", "stored_learnt", "summaries", "was_learnt",
    )  # fmt: skip

    def __init__(
        self,
        record: PlantRecord,
        blueprint: Blueprint,
        alarms: AlarmStates,
        outbox: Outbox,
        areas: LiveAreas,
    ) -> None:
        self.record, self._outbox, self._areas = record, outbox, areas
        self.gateway: Gateway[LivePlant] | None = None
        self._alarms, self._was_in_alarm = alarms, False
        #: Of the latest alarm, which a resend may repeat after it has been acknowledged.
        self.alarm_time = 0.0
        self.last_takeover = 0.0
        #: The counts of samples and of missing samples that the store is known to have.
        self.saved_counts = record.state.samples, record.state.missing_samples
        self._acks, self._relearns = record.state.acks, record.state.relearns
        self._standby = GatewayStandby(record.state.standby_since)
        self._last_save = self.last_sample = 0.0
        self._marks: list[Mark] = []
        self._verdict: Verdict | None = None
        self._saved_evidence: tuple[float, Check | None] = 0.0, None
        self._permits = Permits()
        learnt = record.definition.learnt
        self._build(blueprint, record.state, msgspec.json.decode(learnt) if learnt else None)
        self.stored_learnt, self.was_learnt = self.guard.learnt, self.is_learnt
        is_redesigned = record.state.redesigns < record.redesigns
        if is_redesigned or is_in_the_future(record.state.last_sample, time.time()):
            self.guard.forget_answers()
        self.follow(record)

    def _build(self, blueprint: Blueprint, state: SavedState, learnt: Any) -> None:
        self.blueprint, self._design = blueprint, design_id(self.record.definition)
        self.guard = Guard(
            blueprint,
            self.record.definition.threshold,
            state.snapshot,
            id=self.record.id,
            learnt=learnt,
            permits=self._permits,
            phase=next(_phases),
            on_fault=self._log_fault,
        )
        self.recorder, self.summaries = (
            Recorder(self.guard, saved=state.snapshot),
            Summaries(self.guard, state.snapshot),
        )
        if self.record.setpoint:
            self.guard.set_setpoint(self.record.setpoint)
        self._earlier_samples, self._earlier_missing = state.samples, state.missing_samples
        self._standing: tuple[object, ...] = ()
        self._is_standby = bool(self._standby.since)
        self._saved_samples, self.has_changed = 0, True
        self._longest_pause, self._failure = longest_pause(blueprint.plant.sample_time), ""
        self._redesigns = self.record.redesigns
        self._take_place()

    def _take_place(self) -> None:
        """Be in the area that its record names, for as long as it is connected."""
        if member := self.guard.member:
            self._areas.place(member, self.record.definition.area if self.gateway else None)

    def step(self, sample: Sample, now: float) -> Verdict:
        """The control path: whatever is added here is paid for every sample."""
        guard, samples = self.guard, self.guard.samples
        verdict = guard.step(
            sample.seq,
            sample.y,
            sample.u_base,
            sample.applied,
            sample.standby,
            now,
            now < self._standby_until,
            sample.at_limit,
        )
        if guard.samples == samples:  # it was a resend
            return verdict
        is_on_time = 0.0 <= now - self.last_sample <= self._longest_pause
        if verdict is not self._verdict or not is_on_time:
            self._note_verdict(sample, verdict, now, is_on_time)
        self.last_sample = now
        return verdict

    def _note_verdict(self, sample: Sample, verdict: Verdict, now: float, is_on_time: bool) -> None:
        self._verdict, guard, standby = verdict, self.guard, sample.standby
        self.recorder.add(sample.seq, now, sample.y, sample.u_base, verdict)
        standing = verdict.status, verdict.guarded, verdict.unanswered, standby, sample.at_limit
        if standing != self._standing or not is_on_time:
            self._standing, self.has_changed = standing, True
            self._marks.append(Mark(self.last_sample, now, Condition.of(guard.protection)))
            if verdict.unanswered:  # A crash must not lose the warning.
                self._outbox.save_soon(self.record.id)
        if standby != self._is_standby:
            self._is_standby, self._standby.since = standby, now if standby else 0.0
            self._log_standby(now)
        if member := guard.member:
            while member.events:
                type, details = member.events.pop(0)
                self._outbox.log_soon(Event(now, self.record.id, type, None, details))
                self.has_changed = True
            if member.learnt is not self.stored_learnt and self.has_unstored_model:
                self._outbox.save_soon(self.record.id)

    def _log_fault(self, error: Exception) -> None:
        self.has_changed = True
        logger.error("detector_failed", exc_info=error, extra={"fields": {"plant": self.record.id}})

    def _log_standby(self, now: float) -> None:
        if event := self._standby.next_event(self.record.id, self.actor, now):
            self._outbox.log_soon(event)

    def distrust_times(self) -> None:
        """The clock was set back, so there is no telling how old its answers are."""
        self.guard.forget_answers()
        self.last_sample, self.has_changed = 0.0, True

    def take_marks(self) -> list[Mark]:
        marks, self._marks = self._marks, []
        return marks

    def _log_failure_to_learn(self) -> None:
        reason = self.guard.member and self.guard.member.failure
        if reason and reason != self._failure:
            self._failure = reason
            event = Event(time.time(), self.record.id, "learning_failed", None, {"reason": reason})

            async def write(store: Store) -> None:
                if await store.log_failure_to_learn(event):
                    log_event(event)

            self._outbox.write_soon(write)

    # Its gateway

    @property
    def actor(self) -> Actor | None:
        return self.gateway.token.actor if self.gateway else None

    def attach(self, gateway: "Gateway[LivePlant]") -> None:
        self.gateway, self.has_changed = gateway, True
        gateway.plants[self.record.id] = self
        self._take_place()

    def detach(self, reason: str) -> None:
        if gateway := self.gateway:
            del gateway.plants[self.record.id]
            self.gateway = None
            self._permits.end_turns()
            self._take_place()
            self._outbox.save_soon(self.record.id)
            log("disconnected", plant=self.record.id, token=gateway.token.name, reason=reason)

    def disconnect(self, why: Close) -> None:
        if gateway := self.gateway:
            self.detach(why.name.lower())
            gateway.close_plant(self.record.id, why)

    # Following the store

    def follow(self, record: PlantRecord) -> None:
        """Take up the plant's row, and make the guard's latch agree with `AlarmStates`."""
        old, self.record, guard = self.record, record, self.guard
        guard.threshold = record.definition.threshold
        self._standby_until = record.standby.until if record.standby else 0.0
        if record.setpoint != old.setpoint:
            guard.set_setpoint(record.setpoint)
        if record.definition.area != old.definition.area:
            self._take_place()
        if alarm := self._alarms.alarm(record.id):
            guard.latch(alarm.details["suspects"])
            self.alarm_time = alarm.time
        elif self._was_in_alarm or record.acks > self._acks:
            self.peak()
            # A guard from before the alarm holds the evidence that led to it, which must go too.
            guard.clear_evidence()
            self.has_changed = True
        self._was_in_alarm, self._acks = bool(alarm), record.acks
        if record.relearns > self._relearns and not guard.alarm:
            guard.relearn()
            self._failure, self.was_learnt = "", False
            self._relearns, self.recorder, self.has_changed = record.relearns, Recorder(guard), True

    @property
    def is_outdated(self) -> bool:
        record = self.record
        return self._design != design_id(record.definition) or self._redesigns < record.redesigns

    def refit(self, blueprint: Blueprint) -> None:
        """Carry the evidence, the learnt model and any alarm over to the record's new design."""
        old, was_stored = self.guard, not self.has_unstored_model
        state = self.state()
        if old.member:
            self._areas.place(old.member, None)
        self._build(blueprint, state, old.learnt)
        if self.guard.member:
            self.guard.member.drilled = None
        # Only an unbroken stream shows that it is the same loop. And an answer that had run out
        # must not count again because the new design waits longer for one.
        if not (self.gateway and self.last_sample and old.protection.at(time.time()).guarded):
            self.guard.forget_answers()
        if was_stored:
            self.stored_learnt = self.guard.learnt

    # Saving

    @property
    def has_unstored_model(self) -> bool:
        learnt, is_current = self.guard.learnt, self._relearns >= self.record.relearns
        return learnt is not self.stored_learnt and learnt is not None and is_current

    @property
    def is_learnt(self) -> bool:
        """Whether every reading that must answer has a valve to check it."""
        readings = self.guard.member.readings if self.guard.member else ()
        return all(each.is_proved or each.is_watched for each in readings)

    @property
    def secrecy_delay(self) -> float:
        """In seconds. Readings this old give away no watermark that is still to be scored."""
        guard = self.guard
        own = 0 if guard.has_checks else guard.method.unscored * self.record.definition.sample_time
        return max(own, guard.member.secrecy_delay if guard.member else 0.0)

    def definition_with_model(self) -> Definition:
        return self.record.definition.with_learnt(to_json(self.guard.learnt))

    def is_due(self, rested_since: float) -> bool:
        """Whether to save it. With no new evidence it can wait, if it was saved since then."""
        guard = self.guard
        unsaved = guard.samples - self._saved_samples
        if self.has_changed or not unsaved:
            return self.has_changed
        if self._last_save <= rested_since or unsaved >= RESTING_SAMPLES:
            return True
        if guard.is_learning or not guard.has_checks:
            return True
        # A probe on its way is no evidence yet, and would not be scored after a restart.
        return self._evidence() != self._saved_evidence

    def _evidence(self) -> tuple[float, Check | None]:
        checks = self.guard.method.checks
        return self.guard.statistic, checks[-1] if checks else None

    def state_to_save(self) -> SavedState:
        if self._standby.is_unlogged:
            self._log_standby(time.time())
        self.has_changed = self._standby.is_unlogged
        self._saved_samples, self._saved_evidence = self.guard.samples, self._evidence()
        self._last_save = time.monotonic()
        self.peak()
        state = self.state()
        self._log_failure_to_learn()
        return state

    def state(self, *, with_snapshot: bool = True) -> SavedState:
        guard, protection, summaries = self.guard, self.guard.protection, self.summaries
        member, readings = guard.member, summaries.readings()
        is_armed = self.blueprint.plant.watermark.armed
        return SavedState(
            {**guard.snapshot(), **self.recorder.save(), "swings": summaries.swings()}
            if with_snapshot
            else None,
            self._acks,
            protection.status,
            guard.statistic,
            self._earlier_samples + guard.samples,
            self._earlier_missing + guard.missing_samples,
            protection.last_sample or self.record.state.last_sample,
            guard.method.gain,
            guard.method.budget_use,
            protection[:6],
            self._standby.since,
            self._relearns,
            self._redesigns,
            protection.unanswered,
            tuple(each["name"] for each in readings if each["watched"]),
            words.progress(member) if member else None,
            readings=readings,
            valves=summaries.valves(),
            verdict=member.verdict if member else None,
            at_limit=guard.tracker.is_at_limit,
            survey=None if is_armed else summaries.survey(is_wanted_now=False),
        )

    def peak(self) -> float:
        return self.summaries.peak()

"""A plant whose guard is in this process, and how any plant looks from outside."""

import time

from msgspec.structs import replace

from plantmark.loop import Blueprint, Guard
from plantmark.server.designs.pool import design_id
from plantmark.server.fleet.gateway import Gateway
from plantmark.store import Alarm, Event, PlantRecord, SavedState

PEAK_SECONDS = 60


class LivePlant:
    def __init__(self, record: PlantRecord, blueprint: Blueprint) -> None:
        self.record = record
        self.gateway: Gateway | None = None
        self.is_saved = True
        self.last_sample = record.state.last_sample
        self.last_takeover = 0.0
        self._alarms, self._last_alarm = record.alarms, record.last_alarm
        self._peaks: dict[int, float] = {}
        self._build(blueprint, record.state)
        if record.state.acks < record.acks:
            self._acknowledge()
        if record.alarm:
            self.guard.latch(record.suspects)
        #: Whether the guard's alarm is in the store or on its way there.
        self.is_alarm_known = record.alarm

    def _build(self, blueprint: Blueprint, state: SavedState) -> None:
        self.blueprint, self._design = blueprint, design_id(self.record.definition)
        self.guard = Guard(blueprint, self.record.definition.threshold, state.snapshot)
        if self.record.setpoint:
            self.guard.set_setpoint(self.record.setpoint)
        self._earlier_samples = state.samples - self.guard.samples
        self._earlier_missing = state.missing_samples - self.guard.missing_samples

    def _acknowledge(self) -> None:
        # A guard from before the alarm holds the evidence that led to it, which must go too.
        self.guard.latch([])
        self.guard.acknowledge()
        self.is_alarm_known = self.is_saved = False

    @property
    def is_outdated(self) -> bool:
        return self._design != design_id(self.record.definition)

    def refit(self, blueprint: Blueprint) -> None:
        """Carry the evidence and any alarm over to the record's new design."""
        self._build(blueprint, self.state())

    def follow(self, record: PlantRecord) -> None:
        """Take up what was changed in the store."""
        old, self.record = self.record, record
        self.guard.threshold = record.definition.threshold
        if record.setpoint != old.setpoint:
            self.guard.set_setpoint(record.setpoint)
        if record.acks > old.acks:
            self.peak()
            self._acknowledge()
        elif old.alarm and not record.alarm:
            # The database has lost it in a failover, so the next sample raises it again.
            self.is_alarm_known = False
        if record.alarm:
            self.guard.latch(record.suspects)
            self.is_alarm_known = True
        self._alarms = max(self._alarms, record.alarms)
        self._last_alarm = max(self._last_alarm, record.last_alarm)

    def note_alarm(self, seq: int) -> Alarm:
        guard = self.guard
        self.is_alarm_known = True
        self._alarms += 1
        self._last_alarm = time.time()
        details = {
            "seq": seq,
            "statistic": guard.statistic,
            "threshold": guard.threshold,
            "suspects": list(guard.suspects),
        }
        actor = self.gateway.token.actor if self.gateway else None
        event = Event(self._last_alarm, self.record.id, "alarm", actor, details)
        return Alarm(event, list(guard.suspects), self.record.acks)

    def peak(self) -> float:
        """The highest statistic of the last one to two minutes, however often it is asked for."""
        now = int(time.monotonic() // PEAK_SECONDS)
        current = max(self._peaks.get(now, 0.0), self.guard.take_peak())
        self._peaks = {now - 1: self._peaks.get(now - 1, 0.0), now: current}
        return max(self._peaks.values())

    def state(self, *, with_snapshot: bool = True) -> SavedState:
        guard = self.guard
        return SavedState(
            guard.snapshot() if with_snapshot else None,
            self.record.acks,
            guard.status,
            guard.statistic,
            self._earlier_samples + guard.samples,
            self._earlier_missing + guard.missing_samples,
            self.last_sample,
            guard.echo_gain,
            guard.budget_use,
        )

    def view(self) -> PlantRecord:
        """The record as it would be if everything were saved now."""
        return self.record._replace(
            connected=self.gateway is not None,
            alarm=self.guard.alarm,
            suspects=self.guard.suspects,
            alarms=self._alarms,
            last_alarm=self._last_alarm,
            state=self.state(with_snapshot=False),
        )


def stored_view(record: PlantRecord, *, is_owner_alive: bool) -> PlantRecord:
    """A stored record, with the alarm and its acknowledgements laid over the saved state."""
    state, suspects = record.state, record.suspects
    if state.acks < record.acks:
        state = replace(state, status="warming_up", statistic=0.0)
    elif record.alarm and state.snapshot:
        suspects = state.snapshot.get("suspects") or suspects
    if record.alarm:
        state = replace(state, status="alarm")
    connected = record.connected and is_owner_alive
    return record._replace(connected=connected, suspects=suspects, state=state)

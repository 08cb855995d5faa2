"""Takes alarms to the store, or to disk meanwhile. What each step means is in `alarm_state`."""

import asyncio
import time

from plantmark.server.fleet.alarm_folder import AlarmFolder
from plantmark.server.fleet.alarm_state import Phase, Trigger, secondhand_alarm
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.logs import log_event, log_sparingly, logger
from plantmark.server.tasks import spawn, with_timeout
from plantmark.store import Event, PlantRecord, SavedState
from plantmark.store.records import to_json

ALARM_WAIT_SECONDS = 0.25
# More would only queue inside the store's time limit, and a site's alarms would pass for an outage.
WRITES_AT_ONCE = 2
# An alarm from further ahead is timed anew: every later one would have to be timed after it.
MAX_CLOCK_SKEW = 3600


class Alarms:
    def __init__(self, fleet: Fleet, folder: AlarmFolder) -> None:
        self._fleet, self._states, self._folder = fleet, fleet.alarms, folder
        self._withheld: dict[str, asyncio.Task[None]] = {}
        self._writes = asyncio.Semaphore(WRITES_AT_ONCE)

    @property
    def pending(self) -> list[Event]:
        return self._states.in_phase(Phase.PENDING)

    def before_telling(self, live: LivePlant, seq: int) -> asyncio.Task[None] | None:
        """What a reply that says `alarm` must wait for, if anything.

        The task ends once the alarm is stored, or has held up the loop for long enough.
        """
        # A resend can repeat an alarm that has been acknowledged since.
        if live.guard.alarm and not self._states.alarm(live.record.id):
            self._raise(live, seq)
        return self._withheld.get(live.record.id)

    def _raise(self, live: LivePlant, seq: int) -> None:
        guard, record = live.guard, live.record
        details = {
            "seq": seq,
            "statistic": guard.statistic,
            "threshold": guard.threshold,
            "suspects": list(guard.suspects),
        }
        details["cause"] = guard.latched.cause if guard.latched else "unknown"
        if guard.latched and guard.latched.is_pooled:
            details["area"] = record.definition.area
        alarm = Event(_next_time(record), record.id, "alarm", live.actor, details, _evidence(live))
        log_event(alarm)
        self._states.begin(Trigger.RAISED, alarm)
        live.follow(record)
        self._withheld[record.id] = spawn(self._store_first(live, alarm, live.state()))

    async def _store_first(self, live: LivePlant, alarm: Event, state: SavedState) -> None:
        fleet, is_fenced = self._fleet, False

        async def write() -> bool | None:
            async with self._writes:
                if not fleet.is_store_up:
                    return None
                if is_stored := await fleet.store.raise_alarm(live.record, alarm, state):
                    self._states.advance(Trigger.LATCHED, alarm)
                return is_stored

        try:
            if await with_timeout(write(), ALARM_WAIT_SECONDS) is False:
                # If we have been fenced, this closes the stream and the gateway hears nothing.
                await fleet.refresh()
                is_fenced = fleet.live.get(live.record.id) is not live
            if not is_fenced and self._states.is_unstored(live.record.id):
                await with_timeout(self._folder.keep(alarm), ALARM_WAIT_SECONDS)
        finally:
            if self._withheld.get(live.record.id) is asyncio.current_task():
                del self._withheld[live.record.id]
            self._states.advance(Trigger.FENCED if is_fenced else Trigger.TOLD, alarm)
            self._inform_guard(live.record.id)
            fleet.outbox.has_work.set()

    def report(self, alarm: Event) -> None:
        """Take in an alarm that was raised elsewhere, unless it has been acknowledged."""
        record = self._fleet.records.get(str(alarm.plant))
        if not record or alarm.time <= record.acknowledged_until:
            return
        if alarm.time > (now := _next_time(record)) + MAX_CLOCK_SKEW:
            log_sparingly("alarm_retimed", "its time is in the future", plant=record.id)
            alarm = alarm._replace(time=now)
        if not self._states.alarm(record.id):
            log_event(alarm)
            spawn(self._folder.keep(alarm))
        self._states.begin(Trigger.REPORTED, alarm)
        self._inform_guard(record.id)
        self._fleet.outbox.has_work.set()

    def report_from_gateway(self, live: LivePlant, alarm_time: float) -> None:
        self.report(secondhand_alarm(live.record, alarm_time, [])._replace(actor=live.actor))

    def _inform_guard(self, plant: str) -> None:
        if live := self._fleet.live.get(plant):
            live.follow(live.record)

    def review_folder(self) -> None:
        """Take in the alarms that an earlier process left on disk, and remove those now stored."""
        for (plant, raised), alarm in list(self._folder.alarms.items()):
            # The alarm of a plant that is absent stays, since a restore may bring the plant back.
            if record := self._fleet.records.get(plant):
                if record.alarm or raised <= record.acknowledged_until:
                    spawn(self._folder.remove(plant, raised))
                elif not self._states.alarm(plant):
                    self.report(alarm or secondhand_alarm(record, raised, []))

    async def flush(self) -> None:
        """Store every alarm that the store lacks."""
        if self._withheld:
            await asyncio.wait(self._withheld.values())
        self.review_folder()
        refused = []
        for alarm in self.pending:
            if await self._fleet.store.raise_late_alarm(alarm):
                self._states.advance(Trigger.LATCHED, alarm)
            else:
                refused.append(str(alarm.plant))
        if refused := [plant for plant in refused if self._states.is_unstored(plant)]:
            await self._fleet.explain_refused_write(refused)


def _next_time(record: PlantRecord) -> float:
    # Later than the last acknowledgement, even if that was timed by a clock that is ahead.
    return max(time.time(), record.acknowledged_until + 0.001)


def _evidence(live: LivePlant) -> str | None:
    try:
        return to_json(live.recorder.record())
    except Exception:  # The alarm matters more than its explanation.
        logger.exception("internal_error")
        return None

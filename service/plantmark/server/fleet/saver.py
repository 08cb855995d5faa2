"""Takes what guards have learnt to the store, off the control path."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.logs import log_event
from plantmark.server.tasks import in_slices, spawn, with_timeout
from plantmark.store import Alarm, Event, StoreError, batch_entry

SAVE_SECONDS = 0.8
ALARM_WAIT_SECONDS = 0.25
# Small batches keep the store's thread from holding a core, and few keep the commits few.
SMALLEST_BATCH, BATCHES_A_ROUND = 50, 12


class Saver:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._store = fleet, fleet.store
        #: Alarms that gateways have heard of and the store has not.
        self.pending_alarms: dict[LivePlant, Alarm] = {}
        self._raising: dict[LivePlant, asyncio.Task[None]] = {}
        self._events: deque[Event] = deque(maxlen=10_000)
        # Keeps an older state from landing after a newer one.
        self._turn = asyncio.Lock()

    def log_later(self, event: Event) -> None:
        log_event(event)
        self._events.append(event)
        self._fleet.has_urgent.set()

    def raise_alarm(self, live: LivePlant, seq: int) -> asyncio.Task[None]:
        """A task that ends once a new alarm is stored, or has held up the loop for long enough."""
        alarm = live.note_alarm(seq)
        log_event(alarm.event)
        self._raising[live] = spawn(self._store_alarm(live, alarm))
        return self._raising[live]

    async def _store_alarm(self, live: LivePlant, alarm: Alarm) -> None:
        fleet, stored = self._fleet, None
        try:
            if fleet.is_store_up:
                write = self._store.raise_alarm(live.record, alarm, live.state())
                stored = await with_timeout(write, ALARM_WAIT_SECONDS)
            if stored is False:
                # If we have been fenced, this closes the stream and the gateway hears nothing.
                await fleet.refresh()
        finally:
            self._raising.pop(live, None)
            is_fenced = stored is False and fleet.live.get(live.record.id) is not live
            if not stored and not is_fenced:
                self.pending_alarms[live] = alarm
                fleet.has_urgent.set()

    async def run(self) -> None:
        fleet, due = self._fleet, time.monotonic()
        while True:
            # Not `wait_for`, which on Python 3.11 can swallow a cancellation.
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic()):
                    await fleet.has_urgent.wait()
            fleet.has_urgent.clear()
            if is_round := time.monotonic() >= due - 0.01:
                due = time.monotonic() + SAVE_SECONDS
            if fleet.is_store_up:
                with suppress(StoreError):
                    await (self.save_all() if is_round else self.save(fleet.urgent))
            elif is_round:
                async for live in in_slices(list(fleet.live.values())):
                    live.peak()

    async def save_all(self) -> None:
        changed = {plant for plant, live in self._fleet.live.items() if not live.is_saved}
        await self.save(changed | self._fleet.urgent)

    async def save(self, plants: Iterable[str]) -> None:
        plants = list(plants)
        await self.save_alarms()
        size = max(SMALLEST_BATCH, len(plants) // BATCHES_A_ROUND + 1)
        for start in range(0, len(plants), size):
            async with self._turn:
                await self._save_batch(plants[start : start + size])
        while self._events:
            event = self._events.popleft()
            try:
                await self._store.log(event)
            except StoreError:
                self._events.appendleft(event)
                raise

    async def save_alarms(self) -> None:
        if self._raising:
            await asyncio.wait(self._raising.values())
        for live, alarm in list(self.pending_alarms.items()):
            await self._store.raise_late_alarm(live.record, alarm)
            if self.pending_alarms.get(live) is alarm:
                del self.pending_alarms[live]

    async def _save_batch(self, plants: list[str]) -> None:
        fleet = self._fleet
        fleet.urgent.difference_update(plants)
        try:
            entries = [entry async for plant in in_slices(plants) if (entry := self._entry(plant))]
            saved = await self._store.save(fleet.replica, entries) if entries else 0
        except BaseException:
            fleet.urgent.update(plants)
            raise
        if saved < len(entries):
            await fleet.check_ownership(plants)

    def _entry(self, plant: str) -> str | None:
        fleet = self._fleet
        if live := fleet.live.get(plant):
            # A stored snapshot never holds an alarm that the plant's row does not.
            live.is_saved = live not in self.pending_alarms and live not in self._raising
            if not live.is_saved:
                return None
            live.peak()
            return batch_entry(plant, live.record.epoch, live.gateway is not None, live.state())
        record = fleet.records.get(plant)
        if record and record.owner == fleet.replica and record.connected:
            return batch_entry(plant, record.epoch, False, record.state)
        return None

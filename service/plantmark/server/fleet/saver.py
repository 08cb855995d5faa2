"""Takes the guards' states and models to the store, off the control path."""

import asyncio
import math
import time
from collections.abc import Iterable
from contextlib import suppress

from plantmark.server.fleet.alarms import Alarms
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.monitoring.counters import Counters
from plantmark.server.tasks import in_slices
from plantmark.store import Event, SavedState, StoreError, batch_entry

SAVE_SECONDS = 0.8
# How long a resting plant may go unsaved. Other replicas know only from its saves that samples
# still arrive, and take it for silent after 10 s.
RESTING_SECONDS, SHARED_RESTING_SECONDS = 30.0, 5.0
# Small batches keep the store's thread from holding a core, and few keep the commits few.
SMALLEST_BATCH, BATCHES_A_ROUND = 50, 12
# Events are written one by one, and a site's worth of them must not hold up the next round.
WRITES_A_TURN = 50
SCAN = 256


class Saver:
    def __init__(self, fleet: Fleet, alarms: Alarms, counters: Counters) -> None:
        self._fleet, self._store, self._outbox = fleet, fleet.store, fleet.outbox
        self._alarms, self._counters = alarms, counters
        self._resting_seconds = SHARED_RESTING_SECONDS if fleet.is_shared else RESTING_SECONDS
        # Keeps an older state from landing after a newer one.
        self._turn = asyncio.Lock()
        #: The plants whose model has been stored, and not yet drilled.
        self.newly_learnt: set[str] = set()

    async def run(self) -> None:
        fleet, outbox, due = self._fleet, self._outbox, time.monotonic()
        while True:
            # Not `wait_for`, which on Python 3.11 can swallow a cancellation.
            with suppress(TimeoutError):
                async with asyncio.timeout(due - time.monotonic()):
                    await outbox.has_work.wait()
            outbox.has_work.clear()
            now = time.monotonic()
            if is_round := now >= due - 0.01:
                due = now + SAVE_SECONDS
            if fleet.is_store_up:
                with suppress(StoreError):
                    plants = await self._due(now - self._resting_seconds) if is_round else set()
                    await self.save(plants | outbox.plants)
                    await self.send_writes(WRITES_A_TURN)
            elif is_round:
                async for live in in_slices(list(fleet.live.values())):
                    live.peak()

    async def _due(self, rested_since: float) -> set[str]:
        lives, due = list(self._fleet.live.items()), set[str]()
        async for start in in_slices(range(0, len(lives), SCAN)):
            due.update(id for id, live in lives[start : start + SCAN] if live.is_due(rested_since))
        return due

    async def save_all(self) -> None:
        """Return once the store has every sample that was answered before the call."""
        async with self._turn:
            pass
        await self.save(await self._due(math.inf) | self._outbox.plants)

    async def save(self, plants: Iterable[str]) -> None:
        plants = sorted(plants)
        await self._alarms.flush()
        size = max(SMALLEST_BATCH, len(plants) // BATCHES_A_ROUND + 1)
        for start in range(0, len(plants), size):
            async with self._turn:
                await self._save_batch(plants[start : start + size])

    async def send_writes(self, most: float = math.inf) -> None:
        writes = self._outbox.writes
        while writes and (most := most - 1) >= 0:
            write = writes.popleft()
            try:
                await write(self._store)
            except (StoreError, asyncio.CancelledError):
                writes.appendleft(write)
                raise
        if writes:
            self._outbox.has_work.set()

    async def _save_batch(self, plants: list[str]) -> None:
        fleet, entries = self._fleet, []
        states: list[tuple[LivePlant, SavedState]] = []
        self._outbox.plants.difference_update(plants)
        is_saved = False
        try:
            async for plant in in_slices(plants):
                live = fleet.live.get(plant)
                if live and live.has_unstored_model:
                    await self._save_model(live)
                if entry := self._entry(plant, states):
                    entries.append(entry)
            saved = await self._store.save(fleet.replica, entries) if entries else 0
            self._counters.saved_states += saved
            self._counters.saved_bytes += sum(map(len, entries))
            is_saved = saved == len(entries)
        finally:
            if not is_saved:
                self._outbox.plants.update(plants)
        if not is_saved:
            return await fleet.explain_refused_write(plants)
        for live, state in states:
            live.saved_counts = state.samples, state.missing_samples

    def _entry(self, plant: str, states: list[tuple[LivePlant, SavedState]]) -> str | None:
        fleet = self._fleet
        if live := fleet.live.get(plant):
            if fleet.alarms.is_unstored(plant):
                # A stored snapshot never holds an alarm that the plant's row does not.
                live.has_changed = True
                return None
            states.append((live, state := live.state_to_save()))
            is_connected = live.gateway is not None or plant in fleet.admitting
            live.has_changed |= live.gateway is None and is_connected
            return batch_entry(plant, live.record.epoch, is_connected, state)
        record = fleet.records.get(plant)
        is_abandoned = record and record.connected and plant not in fleet.admitting
        if record and is_abandoned and record.owner == fleet.replica:
            return batch_entry(plant, record.epoch, False, record.state)
        return None

    async def _save_model(self, live: LivePlant) -> None:
        record, learnt = live.record, live.guard.learnt
        edited = record._replace(definition=live.definition_with_model())
        # Its neighbours' lessons add to a plant's responses, which is no news to its operators.
        is_news = live.is_learnt and not live.was_learnt
        events = [Event(time.time(), record.id, "learnt", live.actor, {})] if is_news else []
        has_landed = edited.definition is record.definition  # though its write seemed to fail
        if has_landed or await self._store.edit_plant(edited, *events, as_owner=True):
            live.stored_learnt = learnt
            if is_news:
                live.was_learnt = True
                self.newly_learnt.add(record.id)
            if not has_landed:
                await self._fleet.take_up(*events)
        else:
            await self._fleet.catch_up()
            self._outbox.plants.add(record.id)

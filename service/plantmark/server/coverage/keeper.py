"""Keeps the coverage of the plants that this replica answers for, and takes it to the store."""

import asyncio
import time
from contextlib import suppress

from plantmark.server.coverage.tracker import SMALLEST_LEAP, Tracker
from plantmark.server.fleet.fleet import POLL_SECONDS, Fleet
from plantmark.server.tasks import in_slices
from plantmark.store import StoreError

# A crash loses at most this much of the record, which then counts as unguarded.
RECORD_SECONDS = 15.0
PLANTS_A_WRITE = 250
# Between replicas, in milliseconds.
CLOCKS_DIFFER_BY = 2000


class CoverageKeeper:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._store = fleet, fleet.store
        self._trackers: dict[str, Tracker] = {}
        #: Those whose plants have gone, until the store has all that they hold.
        self._retired: list[Tracker] = []
        #: Those that have yet to learn where the record ended before they began.
        self._new: set[str] = set()
        self._turn = asyncio.Lock()
        fleet.watchers.append(self._advance)

    async def run(self) -> None:
        while True:
            with suppress(StoreError):
                await self.save()
            was_up, due = self._fleet.is_store_up, time.monotonic() + RECORD_SECONDS
            offset = time.time() - time.monotonic()
            while (left := due - time.monotonic()) > 0:
                await asyncio.sleep(min(left, POLL_SECONDS))
                # What an outage kept from the store must not wait a whole round more for a crash.
                is_store_back = self._fleet.is_store_up and not was_up
                if is_store_back or abs(time.time() - time.monotonic() - offset) > SMALLEST_LEAP:
                    break

    def _advance(self, plant: str) -> None:
        fleet = self._fleet
        fleet.mind_the_clock()
        now = time.time(), time.monotonic()
        record, live = fleet.records.get(plant), fleet.live.get(plant)
        if record and (live or fleet.reports_on(record)):
            if plant not in self._trackers:
                self._trackers[plant] = Tracker(record, *now)
                self._new.add(plant)
            self._trackers[plant].advance(*now, record, live, bool(fleet.alarms.alarm(plant)))
        elif tracker := self._trackers.pop(plant, None):
            self._retired.append(tracker)
            self._new.discard(plant)

    async def save(self) -> None:
        """Bring the record up to now, and store it if the store is up."""
        async with self._turn:
            async for plant in in_slices(list(self._fleet.records)):
                self._advance(plant)
            if not self._fleet.is_store_up:
                return
            await self._look_back()
            retired = len(self._retired)
            current = [each for plant, each in self._trackers.items() if plant not in self._new]
            trackers = [*self._retired, *current]
            for start in range(0, len(trackers), PLANTS_A_WRITE):
                await self._save_pages(trackers[start : start + PLANTS_A_WRITE])
            await self._save_events(trackers)
            del self._retired[:retired]

    async def _look_back(self) -> None:
        new = sorted(self._new)
        for start in range(0, len(new), PLANTS_A_WRITE):
            some = new[start : start + PLANTS_A_WRITE]
            now = round(1000 * time.time())
            ends = await self._store.recorded_until(some, now)
            last_ends = await self._store.recorded_until(some, 2**53)
            async for plant in in_slices(some):
                if plant in self._new and plant in ends:
                    self._trackers[plant].note_no_record(ends[plant] / 1000)
                # The clock was set back while no tracker was there to notice.
                if plant in self._new and last_ends.get(plant, 0) > now + CLOCKS_DIFFER_BY:
                    self._trackers[plant].pages.put_in_own_lap()
                self._new.discard(plant)

    async def _save_pages(self, trackers: list[Tracker]) -> None:
        unsaved = [(t, row) async for t in in_slices(trackers) for row in t.pages.unsaved()]
        for start in range(0, len(unsaved), PLANTS_A_WRITE):
            some = unsaved[start : start + PLANTS_A_WRITE]
            # One statement cannot write a key twice, which a clock that was set back could ask.
            await self._store.save_pages(list({row[:2]: row for _, row in some}.values()))
            for tracker, row in some:
                tracker.pages.mark_saved(row)

    async def _save_events(self, trackers: list[Tracker]) -> None:
        while trackers := [tracker for tracker in trackers if tracker.gaps.unsaved]:
            # The oldest of each plant, in turn.
            by_plant = {t.gaps.unsaved[0].event.plant: t.gaps for t in reversed(trackers)}
            some = list(by_plant.values())[:PLANTS_A_WRITE]
            changes = [gaps.unsaved[0] for gaps in some]
            written = await self._store.change_gaps(changes)
            await self._fleet.take_up(*(c.event for c in changes if c.event.plant in written))
            for gaps in some:
                del gaps.unsaved[0]

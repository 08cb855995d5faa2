"""Operators' standbys, of a plant, an area or the fleet.

Each is written into the row of every plant that it covers, so an owner on any replica has only its
plant's row to obey. A plant keeps one of each scope: an hour's standby of the fleet must neither
cut short nor end the three days for which one valve is out of service.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from plantmark.plant.values import shown
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.monitoring.logs import timestamp
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import in_slices
from plantmark.store import Actor, Event, PlantRecord, Scope, Standby, StoreError

EXPIRY_SECONDS = 0.5
# Few enough to be written well within the store's time limit, whatever their notes.
PLANTS_A_COMMIT = 1000

# A plant's edited record and the event that tells of the edit, or None to leave the plant as it is.
Edited = tuple[PlantRecord, Event] | None
Edit = Callable[[PlantRecord], Edited]


class Reach(NamedTuple):
    scope: Scope
    name: str = ""  # of the plant or the area


class OperatorStandbys:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        # Changes in this replica queue, so that they need not start again for one another.
        self._turn = asyncio.Lock()

    async def begin(
        self, reach: Reach, seconds: float, note: str | None, actor: Actor
    ) -> tuple[list[str], float]:
        """Returns the plants, and the end."""
        now = time.time()
        new = Standby(now, now + seconds, note, actor.name, reach.scope, now)

        plants = await self._edit(lambda: self._plants(reach), lambda old: _add(old, new, actor))
        return plants, new.until

    async def end(self, reach: Reach, actor: Actor) -> list[str]:
        """End the standby of this reach and no other. Returns the plants that were under it."""
        return await self._edit(
            lambda: self._plants(reach), lambda old: without_standby(old, reach.scope, actor)
        )

    async def include(self, plant: str, actor: Actor) -> None:
        """Put a plant that is new to its area or to the fleet under any standby of theirs."""
        fleet, now = self._fleet, time.time()
        record = fleet.record(plant)
        area = record.definition.area
        sources = {"area": fleet.members(area) if area else (), "fleet": fleet.standbys}
        for scope, plants in sources.items():
            others = (each for id in plants for each in fleet.records[id].standbys)
            found = next(
                (each for each in others if each.scope == scope and now < each.until), None
            )
            if found and not any(
                each.scope == scope and now < each.until for each in record.standbys
            ):
                await self._edit(
                    lambda: [plant], partial(_add, new=replace(found, since=now), actor=actor)
                )

    async def expire(self) -> None:
        """Only for the event: a standby ends on the clock, even with the store down."""
        fleet = self._fleet

        def expired() -> list[str]:
            now, records = time.time(), (fleet.records[plant] for plant in fleet.standbys)
            over = (record for record in records if _first_over(record, now))
            return [record.id for record in over if fleet.reports_on(record)]

        while True:
            await asyncio.sleep(EXPIRY_SECONDS)
            if fleet.is_store_up and expired():
                with suppress(StoreError, Refusal):
                    await self._edit(expired, _expiry)

    def _plants(self, reach: Reach) -> list[str]:
        if reach.scope == "plant":
            return [self._fleet.record(reach.name).id]
        if reach.scope == "fleet":
            return sorted(self._fleet.records)
        if not (members := self._fleet.members(reach.name)):
            raise Refusal(404, f"no plant is in the area {shown(reach.name)}")
        return members

    async def _edit(self, plants: Callable[[], list[str]], edit: Edit) -> list[str]:
        fleet, done = self._fleet, set[str]()

        async def attempt() -> bool:
            edits = [
                change
                async for plant in in_slices(plants())
                if plant not in done and (old := fleet.records.get(plant)) and (change := edit(old))
            ]
            for start in range(0, len(edits), PLANTS_A_COMMIT):
                done.update(await self._write(edits[start : start + PLANTS_A_COMMIT]))
            return all(record.id in done for record, _ in edits)

        errors = fleet.store.database.errors
        async with self._turn:
            fleet.store.database.check_since(errors)
            await fleet.until_done(attempt)
        return sorted(done)

    async def _write(self, edits: list[tuple[PlantRecord, Event]]) -> set[str]:
        records, events = zip(*edits, strict=True)
        written = await self._fleet.store.set_standbys(records, events)
        await self._fleet.take_up(*(event for event in events if event.plant in written))
        return written


def _add(old: PlantRecord, new: Standby, actor: Actor) -> Edited:
    now = time.time()
    # Renewing a standby must not hide how long the plant has been in one.
    since = min(each.since for each in (new, *old.standbys) if now < each.until or each is new)
    kept = [each for each in old.standbys if each.scope != new.scope]
    details = {"source": "operator", "until": timestamp(new.until), "note": new.note}
    event = Event(now, old.id, "standby", actor, details | _scope(new.scope, old))
    return old.with_standbys([replace(new, since=since), *kept]), event


def without_standby(old: PlantRecord, scope: Scope, actor: Actor | None) -> Edited:
    """None if the plant has no standby of this scope."""
    if not (ended := next((each for each in old.standbys if each.scope == scope), None)):
        return None
    now = time.time()
    is_expired = ended.until <= now
    details = {
        "source": "operator",
        "expired": is_expired,
        "set_at": timestamp(ended.set_at or ended.since),
        **_scope(scope, old),
    }
    when, by = (ended.until, None) if is_expired else (now, actor)
    kept = [each for each in old.standbys if each.scope != scope]
    return old.with_standbys(kept), Event(when, old.id, "standby_ended", by, details)


def _first_over(record: PlantRecord, now: float) -> Standby | None:
    return next((each for each in reversed(record.standbys) if each.until <= now), None)


def _expiry(old: PlantRecord) -> Edited:
    over = _first_over(old, time.time())
    return without_standby(old, over.scope, None) if over else None


def _scope(scope: Scope, record: PlantRecord) -> dict[str, str | None]:
    if scope == "area":
        return {"scope": scope, "area": record.definition.area}
    return {"scope": scope} if scope == "fleet" else {}

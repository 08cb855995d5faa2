"""Operators' standbys, of a plant, an area or the fleet.

Each is written into the row of every plant that it covers, so an owner on any replica has only its
plant's row to obey. A plant keeps one of each scope: an hour's standby of the fleet must neither
cut short nor end the three days for which one valve is out of service.
"""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, get_args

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

_NARROWEST_FIRST = get_args(Scope)

# A plant's new standby and the event that tells of it, or None to leave the plant as it is.
Edit = Callable[[PlantRecord], tuple[Standby | None, Event] | None]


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

        def edit(old: PlantRecord) -> tuple[Standby | None, Event]:
            return _add(old, new, actor)

        return await self._edit(lambda: self._plants(reach), edit), new.until

    async def end(self, reach: Reach, actor: Actor) -> list[str]:
        """End the standby of this reach, and for its plants any wider one. Returns those plants."""
        narrower = _NARROWEST_FIRST[: _NARROWEST_FIRST.index(reach.scope)]

        def edit(old: PlantRecord) -> tuple[Standby | None, Event] | None:
            if not (old.standby and (ended := _without(old.standby, narrower))):
                return None
            now = time.time()
            if old.standby.until <= now:
                return _expiry(old)
            details = {"source": "operator", "expired": False, **_scope(reach.scope, old)}
            kept = [each for each in _layers(old.standby) if each not in ended and now < each.until]
            return _combined(kept), Event(now, old.id, "standby_ended", actor, details)

        return await self._edit(lambda: self._plants(reach), edit)

    async def include(self, plant: str, actor: Actor) -> None:
        """Put a plant that is new to its area or to the fleet under any standby of theirs."""
        fleet, now = self._fleet, time.time()
        area = fleet.record(plant).definition.area
        others = [fleet.records[id] for id in fleet.standbys if id != plant]
        standing = [
            each
            for other in others
            for each in _layers(other.standby)
            if now < each.until
            and (
                each.scope == "fleet"
                or (each.scope == "area" and area and other.definition.area == area)
            )
        ]
        if standing:
            new = replace(max(standing, key=lambda each: each.until), since=now)
            await self._edit(lambda: [plant], lambda old: _add(old, new, actor))

    async def expire(self) -> None:
        """Only for the event: a standby ends on the clock, even with the store down."""
        fleet = self._fleet

        def expired() -> list[str]:
            now, records = time.time(), (fleet.records[plant] for plant in fleet.standbys)
            over = (record for record in records if record.standby and record.standby.until <= now)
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
                (old._replace(standby=change[0]), change[1])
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


def _add(old: PlantRecord, new: Standby, actor: Actor) -> tuple[Standby | None, Event]:
    now = time.time()
    standing = [each for each in _layers(old.standby) if now < each.until]
    # Renewing it must not hide how long it has lasted.
    since = min(each.since for each in (new, *standing))
    kept = [each for each in standing if each.scope != new.scope]
    details = {"source": "operator", "until": timestamp(new.until), "note": new.note}
    event = Event(now, old.id, "standby", actor, details | _scope(new.scope, old))
    return _combined([replace(new, since=since), *kept]), event


def _expiry(old: PlantRecord) -> tuple[None, Event] | None:
    if not old.standby or time.time() < old.standby.until:
        return None
    details = {"source": "operator", "expired": True, **_scope(old.standby.scope, old)}
    return None, Event(old.standby.until, old.id, "standby_ended", None, details)


def _scope(scope: Scope, record: PlantRecord) -> dict[str, str | None]:
    if scope == "area":
        return {"scope": scope, "area": record.definition.area}
    return {"scope": scope} if scope == "fleet" else {}


def _layers(standby: Standby | None) -> list[Standby]:
    return [replace(standby, others=()), *standby.others] if standby else []


def _without(standby: Standby, scopes: Iterable[Scope]) -> list[Standby]:
    return [each for each in _layers(standby) if each.scope not in scopes]


def _combined(layers: list[Standby]) -> Standby | None:
    layers = sorted(layers, key=lambda each: each.until, reverse=True)
    return replace(layers[0], others=tuple(layers[1:])) if layers else None

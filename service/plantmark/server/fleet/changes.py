"""What REST can do to a plant. A change is in the store, and in force here, before its answer."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any
from weakref import WeakValueDictionary

from plantmark.errors import PlantError
from plantmark.server.fleet.alarms import Alarms
from plantmark.server.fleet.claims import Claims
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.saver import Saver
from plantmark.server.monitoring.logs import log_event, timestamp
from plantmark.server.refusals import Refusal, no_such_plant
from plantmark.store import Actor, Definition, Event, PlantRecord, Standby, StoreError

# An edit starts again if another replica has edited the same plant meanwhile.
ATTEMPTS = 20
EXPIRY_SECONDS = 0.5


class Changes:
    def __init__(
        self, fleet: Fleet, alarms: Alarms, saver: Saver, claims: Claims, max_plants: int
    ) -> None:
        self._fleet, self._alarms, self._saver, self._claims = fleet, alarms, saver, claims
        self._store, self._designs, self._max_plants = fleet.store, fleet.designs, max_plants
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._creating = 0

    @asynccontextmanager
    async def _editing(self, plant: str) -> AsyncIterator[None]:
        errors = self._store.database.errors
        async with self._locks.setdefault(plant, asyncio.Lock()):
            self._store.database.check_since(errors)
            yield

    async def _until_done(self, plant: str, attempt: Callable[[], Awaitable[bool]]) -> None:
        async with self._editing(plant):
            for _ in range(ATTEMPTS):
                await self._fleet.catch_up()
                if await attempt():
                    return
        raise Refusal(503, "the plant keeps changing; try again")

    async def _edit(self, edited: PlantRecord, event: Event, *, evict: bool = False) -> bool:
        if is_written := await self._store.edit_plant(edited, event, evict=evict):
            await self._done(event)
        return is_written

    async def _done(self, event: Event) -> None:
        log_event(event)
        await self._fleet.settle()

    async def put_plant(
        self, plant: str, body: bytes, actor: Actor, *, only_new: bool = False
    ) -> bool:
        """Whether the plant is new."""
        fleet, is_new = self._fleet, False
        self._check_room(plant)
        definition = await self._designs.define(body, len(fleet.live))

        async def attempt() -> bool:
            nonlocal is_new
            is_new = plant not in fleet.records
            if only_new and not is_new:
                raise Refusal(412, "a plant with this id exists already")
            return await (self._create if is_new else self._replace)(plant, definition, actor)

        await self._until_done(plant, attempt)
        await fleet.catch_up()
        if (live := fleet.live.get(plant)) and live.gateway:
            await fleet.refit(live)
        return is_new

    def _check_room(self, plant: str) -> None:
        records = self._fleet.records
        if plant not in records and len(records) + self._creating >= self._max_plants:
            raise Refusal(409, f"the fleet is at its limit of {self._max_plants} plants")

    async def _create(self, plant: str, definition: Definition, actor: Actor) -> bool:
        self._check_room(plant)
        event = _event(plant, "plant_created", actor, threshold=definition.threshold)
        self._creating += 1
        try:
            if is_created := await self._store.create_plant(plant, definition, event):
                await self._done(event)
        finally:
            self._creating -= 1
        return is_created

    async def _replace(self, plant: str, definition: Definition, actor: Actor) -> bool:
        old = self._fleet.record(plant)
        is_same_loop = await self._designs.same_loop(old.definition, definition)
        if is_same_loop:
            definition = definition.with_learnt(old.definition.learnt)
        else:
            await self._require_disconnected(plant)
            # The next guard starts from the store, so the store must have all the evidence.
            await self._saver.save([plant])
        keeps_setpoint = is_same_loop and await self._allows(definition, old.setpoint)
        new = old._replace(definition=definition, setpoint=old.setpoint if keeps_setpoint else None)
        details = {"threshold": definition.threshold, "same_loop": is_same_loop}
        event = _event(plant, "plant_replaced", actor, **details)
        return await self._edit(new, event, evict=not is_same_loop)

    async def _require_disconnected(self, plant: str) -> None:
        fleet = self._fleet
        is_held = fleet.is_shared and await self._claims.still_held([plant])
        if is_held or ((live := fleet.live.get(plant)) and live.gateway):
            raise Refusal(
                409,
                "this would change the model, controller, sample time or nominal values of a "
                "connected plant; stop its gateway first",
            )

    async def _allows(self, definition: Definition, setpoint: list[float] | None) -> bool:
        try:
            if setpoint:
                (await self._designs.blueprint(definition)).check_setpoint(setpoint)
        except PlantError:
            return False
        return True

    async def retune(self, plant: str, target: object, actor: Actor) -> dict[str, Any]:
        point: dict[str, Any] = {}

        async def attempt() -> bool:
            nonlocal point
            old = self._fleet.record(plant)
            definition, point = await self._designs.retune(old.definition, target)
            previous = old.definition.threshold
            event = _event(plant, "retune", actor, **point, previous_threshold=previous)
            return await self._edit(old._replace(definition=definition), event)

        await self._until_done(plant, attempt)
        return point

    async def set_setpoint(self, plant: str, y: list[float], actor: Actor) -> None:
        async def attempt() -> bool:
            old = self._fleet.record(plant)
            (await self._designs.blueprint(old.definition)).check_setpoint(y)
            return await self._edit(old._replace(setpoint=y), _event(plant, "setpoint", actor, y=y))

        await self._until_done(plant, attempt)

    async def relearn(self, plant: str, note: str | None, actor: Actor) -> None:
        async def attempt() -> bool:
            old = self._fleet.record(plant)
            method = (await self._designs.blueprint(old.definition)).plant.method
            if method != "probe":
                raise Refusal(409, f"only method probe learns; this plant's is {method}")
            if self._fleet.alarms.alarm(plant):
                raise Refusal(409, "it could learn the replay; acknowledge the alarm first")
            new = old._replace(
                definition=old.definition.with_learnt(None), relearns=old.relearns + 1
            )
            return await self._edit(new, _event(plant, "relearn", actor, note=note))

        await self._until_done(plant, attempt)

    async def begin_standby(
        self, plant: str, seconds: float, note: str | None, actor: Actor
    ) -> None:
        async def attempt() -> bool:
            old, now = self._fleet.record(plant), time.time()
            # Renewing it must not hide how long it has lasted.
            since = old.standby.since if old.standby and now < old.standby.until else now
            standby = Standby(since, now + seconds, note, actor.name)
            details = {"source": "operator", "until": timestamp(standby.until), "note": note}
            event = _event(plant, "standby", actor, **details)
            return await self._edit(old._replace(standby=standby), event)

        await self._until_done(plant, attempt)

    async def end_standby(self, plant: str, actor: Actor | None) -> None:
        """With no `actor`, only if its time is up."""

        async def attempt() -> bool:
            old = self._fleet.record(plant)
            is_expired = bool(old.standby and old.standby.until <= time.time())
            if not (old.standby and (actor or is_expired)):
                return True
            event = _event(plant, "standby_ended", actor, source="operator", expired=is_expired)
            return await self._edit(old._replace(standby=None), event)

        await self._until_done(plant, attempt)

    async def expire_standbys(self) -> None:
        """Only for the event: a standby ends on the clock, even with the store down."""
        fleet = self._fleet
        while True:
            await asyncio.sleep(EXPIRY_SECONDS)
            for record in [fleet.records[plant] for plant in fleet.standbys]:
                is_expired = record.standby and record.standby.until <= time.time()
                if is_expired and fleet.is_store_up and fleet.reports_on(record):
                    with suppress(StoreError, Refusal):
                        await self.end_standby(record.id, None)

    async def acknowledge(self, plant: str, note: str | None, actor: Actor) -> None:
        await self._fleet.catch_up()
        await self._alarms.flush()
        event = _event(plant, "ack", actor, note=note)
        if await self._store.acknowledge(plant, event):
            await self._done(event)

    async def delete_plant(self, plant: str, actor: Actor) -> None:
        await self._fleet.catch_up()
        await self._alarms.flush()
        event = _event(plant, "plant_deleted", actor)
        if not await self._store.delete_plant(plant, event):
            raise no_such_plant(plant)
        await self._done(event)


def _event(plant: str, type: str, actor: Actor | None, **details: object) -> Event:
    return Event(time.time(), plant, type, actor, details)

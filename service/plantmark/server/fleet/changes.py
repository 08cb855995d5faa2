"""What REST can change. Each change is in the store, and in force here, before it is answered."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from weakref import WeakValueDictionary

from plantmark.errors import PlantError
from plantmark.plant.values import shown
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.saver import Saver
from plantmark.server.fleet.tokens import ADMIN_VARIABLE, token_event
from plantmark.server.monitoring.logs import log_event
from plantmark.server.refusals import Refusal, no_such_plant
from plantmark.store import Actor, Definition, Event, PlantRecord, Token

# An edit starts again if another replica has edited the same plant meanwhile.
ATTEMPTS = 20

_CONTESTED = "the plant keeps changing; try again"


class Changes:
    def __init__(self, fleet: Fleet, saver: Saver, max_plants: int) -> None:
        self._fleet, self._saver, self._max_plants = fleet, saver, max_plants
        self._store, self._designs = fleet.store, fleet.designs
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._creating = 0

    @asynccontextmanager
    async def _editing(self, plant: str) -> AsyncIterator[None]:
        errors = self._store.database.errors
        async with self._locks.setdefault(plant, asyncio.Lock()):
            self._store.database.check_since(errors)
            yield

    async def _done(self, event: Event) -> None:
        log_event(event)
        await self._fleet.settle()

    async def put_plant(self, plant: str, body: bytes, actor: Actor) -> tuple[PlantRecord, bool]:
        """The plant as it now stands, and whether it is new."""
        fleet = self._fleet
        self._check_room(plant)
        definition = await self._designs.define(body, len(fleet.live))
        async with self._editing(plant):
            for _ in range(ATTEMPTS):
                await fleet.catch_up()
                old = fleet.records.get(plant)
                if await (
                    self._replace(old, definition, actor)
                    if old
                    else self._create(plant, definition, actor)
                ):
                    await fleet.catch_up()
                    if (live := fleet.live.get(plant)) and live.gateway:
                        await fleet.refit(live)
                    return await fleet.current_view(plant), old is None
        raise Refusal(503, _CONTESTED)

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

    async def _replace(self, old: PlantRecord, definition: Definition, actor: Actor) -> bool:
        is_same_loop = await self._designs.same_loop(old.definition, definition)
        if not is_same_loop:
            await self._require_disconnected(old.id)
            # The next guard starts from the store, so the store must have all the evidence.
            await self._saver.save([old.id])
        keeps_setpoint = is_same_loop and await self._allows(definition, old.setpoint)
        new = old._replace(definition=definition, setpoint=old.setpoint if keeps_setpoint else None)
        details = {"threshold": definition.threshold, "same_loop": is_same_loop}
        event = _event(old.id, "plant_replaced", actor, **details)
        return await self._edit(new, event, evict=not is_same_loop)

    async def _require_disconnected(self, plant: str) -> None:
        fleet = self._fleet
        is_held = fleet.is_shared and await fleet.is_still_held(plant)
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

    async def _edit(self, edited: PlantRecord, event: Event, *, evict: bool = False) -> bool:
        if is_written := await self._store.edit_plant(edited, event, evict=evict):
            await self._done(event)
        return is_written

    async def retune(self, plant: str, target: object, actor: Actor) -> dict[str, Any]:
        async with self._editing(plant):
            for _ in range(ATTEMPTS):
                await self._fleet.catch_up()
                old = self._fleet.record(plant)
                definition, point = await self._designs.retune(old.definition, target)
                previous = old.definition.threshold
                event = _event(plant, "retune", actor, **point, previous_threshold=previous)
                if await self._edit(old._replace(definition=definition), event):
                    return point
        raise Refusal(503, _CONTESTED)

    async def set_setpoint(self, plant: str, y: list[float], actor: Actor) -> None:
        async with self._editing(plant):
            for _ in range(ATTEMPTS):
                await self._fleet.catch_up()
                old = self._fleet.record(plant)
                (await self._designs.blueprint(old.definition)).check_setpoint(y)
                if await self._edit(
                    old._replace(setpoint=y), _event(plant, "setpoint", actor, y=y)
                ):
                    return
        raise Refusal(503, _CONTESTED)

    async def acknowledge(self, plant: str, note: str | None, actor: Actor) -> None:
        await self._saver.save_alarms()
        event = _event(plant, "ack", actor, note=note)
        if await self._store.acknowledge(plant, event):
            await self._done(event)

    async def delete_plant(self, plant: str, actor: Actor) -> None:
        await self._saver.save_alarms()
        event = _event(plant, "plant_deleted", actor)
        if not await self._store.delete_plant(plant, event):
            raise no_such_plant(plant)
        await self._done(event)

    async def add_token(self, token: Token, actor: Actor) -> None:
        event = token_event("token_created", token, actor)
        await self._store.add_token(token, event)
        await self._done(event)

    async def revoke_token(self, token_id: str, actor: Actor) -> None:
        keyring = self._fleet.keyring
        await self._fleet.catch_up()
        if token := next((token for token in keyring.stored if token.id == token_id), None):
            event = token_event("token_revoked", token, actor)
            keep = not keyring.has_given_admin
            if await self._store.revoke_token(token.id, event, keep_an_admin=keep):
                return await self._done(event)
            await self._fleet.catch_up()
            if token in keyring.stored:
                raise Refusal(
                    409, f"this is the last admin token: make another, or set {ADMIN_VARIABLE}"
                )
        raise Refusal(404, f"there is no token {shown(token_id)}")


def _event(plant: str, type: str, actor: Actor, **details: object) -> Event:
    return Event(time.time(), plant, type, actor, details)

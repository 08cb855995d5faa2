"""What REST can do to a plant. A change is in the store, and in force here, before its answer."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import msgspec
import numpy as np

from plantmark.errors import PlantError
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from plantmark.server.fleet.alarms import Alarms
from plantmark.server.fleet.claims import Claims
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.operator_standby import without_standby
from plantmark.server.fleet.saver import Saver
from plantmark.server.monitoring.logs import log_event, timestamp
from plantmark.server.refusals import Refusal, no_such_plant
from plantmark.store import Actor, Definition, Event, PlantRecord

MOST_KEPT_OF_AN_ANSWER = 500  # numbers


class Changes:
    def __init__(
        self, fleet: Fleet, alarms: Alarms, saver: Saver, claims: Claims, max_plants: int
    ) -> None:
        self._fleet, self._alarms, self._saver, self._claims = fleet, alarms, saver, claims
        self._store, self._designs, self._max_plants = fleet.store, fleet.designs, max_plants
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._creating = 0

    async def _until_done(self, plant: str, attempt: Callable[[], Awaitable[bool]]) -> None:
        errors = self._store.database.errors
        async with self._locks.setdefault(plant, asyncio.Lock()):
            self._store.database.check_since(errors)
            await self._fleet.until_done(attempt)

    async def _edit(self, edited: PlantRecord, *events: Event, evict: bool = False) -> bool:
        if is_written := await self._store.edit_plant(edited, *events, evict=evict):
            await self._fleet.take_up(*events)
        return is_written

    async def put_plant(
        self, plant: str, body: bytes, actor: Actor, *, only_new: bool = False
    ) -> bool:
        """Whether the plant is new."""
        fleet, is_new = self._fleet, False
        self._check_room(plant)
        definition = await self._designs.define(body, len(fleet.live))

        async def attempt() -> bool:
            nonlocal is_new
            self._check_room_in_area(plant, definition.area)
            is_new = plant not in fleet.records
            if only_new and not is_new:
                raise Refusal(412, "a plant with this id exists already")
            return await (self._create if is_new else self._replace)(plant, definition, actor)

        # In turn with the area's other newcomers, so that each is counted.
        async with self._locks.setdefault(f"{definition.area or plant} area", asyncio.Lock()):
            await self._until_done(plant, attempt)
        await self._refit(plant)
        return is_new

    async def _refit(self, plant: str) -> None:
        await self._fleet.catch_up()
        if (live := self._fleet.live.get(plant)) and live.gateway:
            await self._fleet.refit(live)

    async def arm(self, plant: str, armed: bool, note: str | None, actor: Actor) -> None:
        """Set `watermark.armed` in the plant's file."""

        async def attempt() -> bool:
            old = self._fleet.record(plant)
            await self._require_probe(old, "can be armed and disarmed")
            if old.definition.armed is None:
                raise Refusal(409, "this plant is an indication, and has no valve to arm")
            if old.definition.armed == armed:
                return True
            document = msgspec.json.decode(old.definition.document)
            document["watermark"]["armed"] = armed
            definition = await self._designs.define(msgspec.json.encode(document))
            new = _redefined(old, definition.with_learnt(old.definition.learnt))
            type = "armed" if armed else "disarmed"
            return await self._edit(new, _event(plant, type, actor, note=note))

        await self._until_done(plant, attempt)
        await self._refit(plant)

    def _check_room(self, plant: str) -> None:
        records = self._fleet.records
        if plant not in records and len(records) + self._creating >= self._max_plants:
            raise Refusal(409, f"the fleet is at its limit of {self._max_plants} plants")

    def _check_room_in_area(self, plant: str, area: str | None) -> None:
        members = self._fleet.members(area) if area else []
        if plant not in members and len(members) >= MOST_PLANTS_IN_AN_AREA:
            raise Refusal(
                409,
                f"the area {area} is at its limit of {MOST_PLANTS_IN_AN_AREA} plants; split it "
                "where its loops disturb one another least",
            )

    async def _create(self, plant: str, definition: Definition, actor: Actor) -> bool:
        self._check_room(plant)
        event = _event(plant, "plant_created", actor, threshold=definition.threshold)
        self._creating += 1
        try:
            if is_created := await self._store.create_plant(plant, definition, event):
                await self._fleet.take_up(event)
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
        new = _redefined(old, definition)._replace(
            setpoint=old.setpoint if keeps_setpoint else None
        )
        details = {"threshold": definition.threshold, "same_loop": is_same_loop}
        changes = await self._designs.changes(old.definition, definition)
        events = []
        if definition.area != old.definition.area:
            # The list of changes is cut short, and the history of areas rests on this one.
            move = {"field": "area", "old": old.definition.area, "new": definition.area}
            changes = [move, *(each for each in changes if each != move)]
            if left := without_standby(old, "area", actor):
                new, events = new._replace(standby=left[0].standby), [left[1]]
        events.append(_event(plant, "plant_replaced", actor, **details, changes=changes))
        return await self._edit(new, *events, evict=not is_same_loop)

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
            changes = await self._designs.changes(old.definition, definition)
            if all(each.get("old") is None for each in changes):
                # The file gave no target, so it had the default one.
                for each in changes:
                    if each["field"] == "detector.false_alarm_interval":
                        each["old"] = f"{old.definition.false_alarm_interval / 86400:g}d"
            event = _event(
                plant, "retune", actor, **point, previous_threshold=previous, changes=changes
            )
            return await self._edit(_redefined(old, definition), event)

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
            await self._require_probe(old := self._fleet.record(plant))
            if self._fleet.alarms.alarm(plant):
                raise Refusal(
                    409, "an alarm stands; acknowledge it first, or acknowledge it with relearn"
                )
            return await self._relearn(old, note, actor)

        await self._until_done(plant, attempt)

    async def _require_probe(self, record: PlantRecord, ability: str = "learns") -> None:
        method = (await self._designs.blueprint(record.definition)).plant.method
        if method != "probe":
            raise Refusal(409, f"only method probe {ability}; this plant's is {method}")

    async def _relearn(self, old: PlantRecord, note: str | None, actor: Actor) -> bool:
        new = old._replace(definition=old.definition.with_learnt(None), relearns=old.relearns + 1)
        return await self._edit(new, await self._relearn_event(old, note, actor))

    async def _relearn_event(self, old: PlantRecord, note: str | None, actor: Actor) -> Event:
        """It keeps the answer that is discarded, to be compared with the next one."""
        details: dict[str, object] = {"note": note}
        with suppress(Exception):  # A model that cannot be read is a good reason to relearn.
            model = msgspec.json.decode(await self._designs.report(old.definition))["probe"]
            if model and np.size(model["step_response"]) <= MOST_KEPT_OF_AN_ANSWER:
                details |= {key: model[key] for key in ("step_interval", "step_response")}
        return _event(old.id, "relearn", actor, **details)

    async def acknowledge(
        self,
        plant: str,
        note: str | None,
        actor: Actor,
        alarm: str | None = None,
        *,
        relearn: bool = False,
    ) -> None:
        """`alarm` is the timestamp of the one that is meant. The note is kept whatever happens."""

        async def attempt() -> bool:
            await self._alarms.flush()
            if not (seen := await self._store.plant(plant)):
                raise no_such_plant(plant)
            if relearn:
                await self._require_probe(seen)
            if seen.alarm and alarm not in (None, timestamp(seen.last_alarm)):
                await self._keep_note(seen, note, actor, alarm)
                raise Refusal(
                    409,
                    f"another alarm stands, raised at {timestamp(seen.last_alarm)}. It was not "
                    f"acknowledged{'; the note was kept' if note else ''}",
                )
            if not seen.alarm:
                if relearn and not await self._relearn(seen, note, actor):
                    return False
                await self._keep_note(seen, note, actor, alarm)
                return True
            events = [_event(plant, "ack", actor, note=note, **({"alarm": alarm} if alarm else {}))]
            events += [await self._relearn_event(seen, note, actor)] if relearn else []
            write = self._store.acknowledge_and_relearn if relearn else self._store.acknowledge
            if is_written := await write(seen, *events):
                await self._fleet.take_up(*events)
            return is_written

        # Not in turn with the plant's edits, one of which may be waiting for a design.
        await self._fleet.until_done(attempt)

    async def _keep_note(
        self, record: PlantRecord, note: str | None, actor: Actor, alarm: str | None
    ) -> None:
        if note and note.strip():
            await self.add_note(record, note, actor, alarm)

    async def add_note(
        self, record: PlantRecord, note: str, actor: Actor, alarm: str | None
    ) -> Event:
        """About the alarm with this timestamp, or else the plant's latest."""
        latest = timestamp(record.last_alarm) if record.last_alarm else None
        event = _event(record.id, "note", actor, note=note, alarm=alarm or latest)
        await self._store.add_event(event)
        log_event(event)
        return event

    async def delete_plant(self, plant: str, actor: Actor) -> None:
        await self._fleet.catch_up()
        await self._alarms.flush()
        area = self._fleet.record(plant).definition.area
        event = _event(plant, "plant_deleted", actor, area=area)
        if not await self._store.delete_plant(plant, event):
            raise no_such_plant(plant)
        await self._fleet.take_up(event)


def _redefined(old: PlantRecord, definition: Definition) -> PlantRecord:
    is_redesigned = definition.design_key != old.definition.design_key
    return old._replace(definition=definition, redesigns=old.redesigns + is_redesigned)


def _event(plant: str, type: str, actor: Actor | None, **details: object) -> Event:
    return Event(time.time(), plant, type, actor, details)

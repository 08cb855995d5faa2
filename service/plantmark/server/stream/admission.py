"""Gives a plant to the gateway that has dialled for it, and takes it back."""

import asyncio
import time
from collections.abc import Callable

from plantmark.server.fleet.fleet import PATIENCE, Fleet
from plantmark.server.fleet.gateway import Close, Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.saver import Saver
from plantmark.server.monitoring.logs import log
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import spawn, with_timeout
from plantmark.store import Event, PlantRecord

# Two gateways that fight over a plant must not fill the store with it.
TAKEOVER_SECONDS = 10
HAND_OVER_SECONDS = 1.0

_ABANDONED = "this dial was abandoned, or a later one has overtaken it"


class Admission:
    def __init__(self, fleet: Fleet, saver: Saver, max_streams: int) -> None:
        self._fleet, self._saver, self._max_streams = fleet, saver, max_streams
        self.streams = 0
        self.is_open = True

    async def admit(self, plant: str, gateway: Gateway, has_left: Callable[[], bool]) -> LivePlant:
        fleet = self._fleet
        await fleet.refresh()
        record = fleet.record(plant)
        self._check_room(plant)
        await fleet.designs.blueprint(record.definition)
        is_takeover = record.owner != fleet.replica and await self._is_held(record)
        if (live := fleet.live.get(plant)) and live.gateway:
            # A dial that waited out a freeze has its hang-up right behind it: let that be read.
            await asyncio.sleep(0.002)
        if has_left():
            raise Refusal(503, _ABANDONED)
        if fleet.is_shared:
            await self._claim(record, gateway)
        live = await self._guard(plant)
        self._attach(live, gateway)
        if is_takeover and not gateway.dial.shares_client_with(record.dial):
            self._note_takeover(live, gateway)
        return live

    def _check_room(self, plant: str) -> None:
        if not self.is_open:
            raise Refusal(503, "the service is stopping")
        live = self._fleet.live.get(plant)
        if self.streams >= self._max_streams and not (live and live.gateway):
            raise Refusal(503, f"this replica is at its limit of {self._max_streams} streams")

    async def _is_held(self, record: PlantRecord) -> bool:
        if not self._fleet.is_store_up:
            raise Refusal(503, "the store is unavailable, and this replica does not own the plant")
        return record.owner in self._fleet.replicas and await self._fleet.is_still_held(record.id)

    async def _claim(self, record: PlantRecord, gateway: Gateway) -> None:
        fleet = self._fleet

        async def claim() -> bool:
            is_claimed = await fleet.store.claim(record.id, fleet.replica, gateway.dial)
            await fleet.catch_up()
            return is_claimed

        is_claimed: bool | None = None
        if record.owner != fleet.replica:
            is_claimed = await claim()
        elif fleet.is_store_up:
            # It is ours as far as we know, and a store in trouble must not keep its loop open.
            is_claimed = await with_timeout(claim(), PATIENCE)
        if is_claimed is False:
            fleet.record(record.id)
            raise Refusal(503, _ABANDONED)

    async def _guard(self, plant: str) -> LivePlant:
        """The plant's guard, up to date at the moment of return."""
        fleet = self._fleet
        while True:
            record = fleet.record(plant)
            if record.owner != fleet.replica:
                raise Refusal(503, "another replica has just claimed the plant")
            blueprint = await fleet.designs.blueprint(record.definition)
            if fleet.records.get(plant) is record:
                break
        live = fleet.live.get(plant) or fleet.live.setdefault(plant, LivePlant(record, blueprint))
        if live.is_outdated:
            live.refit(blueprint)
        return live

    def _attach(self, live: LivePlant, gateway: Gateway) -> None:
        plant, old = live.record.id, live.gateway
        self._check_room(plant)
        if not self._fleet.keyring.holds(gateway.token):
            raise Refusal(401, "the token was revoked")
        if old and not old.closed:
            is_same_client = gateway.dial.shares_client_with(old.dial)
            if is_same_client and gateway.dial.number < old.dial.number:
                raise Refusal(503, _ABANDONED)
            old.make_way_for(gateway.dial)
            if not is_same_client:
                self._note_takeover(live, gateway)
        live.gateway = gateway
        self.streams += 1
        if self._fleet.is_shared:
            self._fleet.save_soon(plant)
        log("connected", plant=plant, token=gateway.token.name, address=gateway.address)

    def _note_takeover(self, live: LivePlant, gateway: Gateway) -> None:
        now = time.time()
        if abs(now - live.last_takeover) > TAKEOVER_SECONDS:
            live.last_takeover = now
            details = {"address": gateway.address}
            event = Event(now, live.record.id, "takeover", gateway.token.actor, details)
            self._saver.log_later(event)

    def release(self, live: LivePlant, gateway: Gateway) -> None:
        self.streams -= 1
        if live.gateway is gateway:
            live.gateway = None
            self._fleet.save_soon(live.record.id)
        reason = gateway.closed.name.lower() if gateway.closed else "hung_up"
        log("disconnected", plant=live.record.id, token=gateway.token.name, reason=reason)

    async def hand_over(self) -> None:
        """Stop every guard, save it, and only then send its gateway to another replica."""
        fleet, gateways = self._fleet, []
        self.is_open = False
        for plant, live in fleet.live.items():
            if live.gateway:
                gateways.append(live.gateway)
                live.gateway = None
                fleet.urgent.add(plant)
        saving = spawn(self._save_and_leave())
        # Loops stand open meanwhile, so a store in trouble is not waited for until they are away.
        await asyncio.wait([saving], timeout=HAND_OVER_SECONDS if fleet.is_store_up else 0)
        for gateway in gateways:
            gateway.close(Close.STOPPING)
        for gateway in gateways:
            await gateway.wait_closed()
        await saving

    async def _save_and_leave(self) -> None:
        await self._saver.save_all()
        await self._fleet.store.leave(self._fleet.replica)

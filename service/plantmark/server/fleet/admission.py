"""Gives plants to the gateway that has asked for them, and takes them back."""

import asyncio
import time
from collections.abc import Iterable

from plantmark.errors import PlantmarkError
from plantmark.loop import Blueprint
from plantmark.server.designs.pool import design_id
from plantmark.server.fleet.claims import Claims
from plantmark.server.fleet.fleet import STORE_WAIT, Fleet
from plantmark.server.fleet.gateway import Close, Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.saver import Saver
from plantmark.server.fleet.tokens import foreign_plants
from plantmark.server.fleet.turns import Turns
from plantmark.server.monitoring.logs import log
from plantmark.server.refusals import Refusal, as_refusal
from plantmark.server.tasks import in_slices, spawn, with_timeout
from plantmark.store import Event, PlantRecord, StoreError

# Two gateways that fight over a plant must not fill the store with it.
TAKEOVER_SECONDS = 10
HAND_OVER_SECONDS = 1.0

_ABANDONED = "this dial was abandoned, or a later one has overtaken it"
_STOPPING = "the service is stopping"
_NOT_OURS = "the store is unavailable, and this replica does not own the plant"

Outcomes = dict[str, LivePlant | Refusal]


class Admission:
    def __init__(
        self, fleet: Fleet, saver: Saver, claims: Claims, turns: Turns, max_streams: int
    ) -> None:
        self._fleet, self._saver, self._claims, self._turns = fleet, saver, claims, turns
        self._max_streams = max_streams
        self.is_open = True

    def enter(self, gateway: Gateway[LivePlant], instead_of: str = "") -> None:
        """Count a new socket. One that will replace a plant's own stream needs no more room."""
        fleet, live = self._fleet, self._fleet.live.get(instead_of)
        if not self.is_open:
            raise Refusal(503, _STOPPING)
        is_swap = live and live.gateway and len(live.gateway.plants) == 1
        if len(fleet.gateways) >= self._max_streams and not is_swap:
            raise Refusal(503, f"this replica is at its limit of {self._max_streams} streams")
        self._check_token(gateway)
        fleet.gateways.add(gateway)

    async def leave(self, gateway: Gateway[LivePlant], reason: str) -> None:
        gateway.is_gone = True
        self._fleet.gateways.discard(gateway)
        async for live in in_slices(list(gateway.plants.values())):
            if live.gateway is gateway:
                live.detach(reason)

    async def open(self, gateway: Gateway[LivePlant], plants: list[str]) -> Outcomes:
        """For each plant, its guard or the reason why the gateway cannot have it."""
        fleet = self._fleet
        outcomes: Outcomes = {**foreign_plants(gateway.token, plants)}
        outcomes |= {plant: gateway.plants[plant] for plant in plants if plant in gateway.plants}
        wanted = [plant for plant in dict.fromkeys(plants) if plant not in outcomes]
        fleet.admitting.update(wanted)
        try:
            await self._open(gateway, wanted, outcomes)
        finally:
            for plant in wanted:
                fleet.admitting[plant] -= 1
                if not fleet.admitting[plant]:
                    del fleet.admitting[plant]
                if fleet.is_shared and plant in fleet.records:
                    fleet.outbox.save_soon(plant)  # so that the row says whether it is connected
        return outcomes

    async def _open(
        self, gateway: Gateway[LivePlant], plants: list[str], outcomes: Outcomes
    ) -> None:
        fleet = self._fleet
        is_current = await fleet.refresh()
        # Before the claim, so that a plant is not left without a guard while its own is built.
        blueprints: dict[str, Blueprint] = {}
        async for plant in in_slices(plants):
            try:
                if plant not in fleet.records and not is_current:
                    raise Refusal(503, _NOT_OURS)
                blueprints[plant] = await fleet.designs.blueprint(fleet.record(plant).definition)
            except PlantmarkError as error:
                outcomes[plant] = as_refusal(error)
        before = {plant: fleet.records[plant] for plant in blueprints if plant in fleet.records}
        taken = await self._claim(gateway, before.values())
        async for plant in in_slices(blueprints):
            try:
                outcomes[plant] = live = await self._give(plant, gateway)
            except PlantmarkError as error:
                outcomes[plant] = as_refusal(error)
            else:
                if plant in taken and not gateway.dial.shares_client_with(before[plant].dial):
                    self._note_takeover(live, gateway)

    async def _claim(self, gateway: Gateway[LivePlant], records: Iterable[PlantRecord]) -> set[str]:
        """Try to own these plants. Returns those that were taken from another replica's stream."""
        fleet, owners = self._fleet, {record.id: record.owner for record in records}
        if any((live := fleet.live.get(plant)) and live.gateway for plant in owners):
            # A dial that waited out a freeze has its hang-up right behind it: let that be read.
            await asyncio.sleep(0.002)
        if not (owners and fleet.is_shared and fleet.is_store_up):
            return set()
        try:
            others = [plant for plant, owner in owners.items() if fleet.is_other_replica(owner)]
            held = await self._claims.still_held(others)
            if gateway.is_gone or not self.is_open:
                return set()
            claiming = self._claims.claim(list(owners), gateway.dial)
            if set(owners.values()) == {fleet.replica}:
                # They are ours as far as we know, and a store in trouble must not keep loops open.
                await with_timeout(claiming, STORE_WAIT)
            else:
                await claiming
        except StoreError:
            return set()
        return held

    async def _give(self, plant: str, gateway: Gateway[LivePlant]) -> LivePlant:
        fleet = self._fleet
        while True:
            definition = fleet.record(plant).definition
            blueprint = await fleet.designs.blueprint(definition)
            if design_id((record := fleet.record(plant)).definition) == design_id(definition):
                break
        # From here on nothing waits, so what is checked still holds when the plant is attached.
        self._check(record, gateway)
        if not (live := fleet.live.get(plant)):
            live = LivePlant(record, blueprint, fleet.alarms, fleet.outbox, fleet.areas)
            fleet.live[plant] = live
        elif live.is_outdated:
            live.refit(blueprint)
        if (old := live.gateway) is gateway:
            return live
        if old:
            if gateway.dial.is_overtaken_by(old.dial) and not old.is_gone:
                raise Refusal(503, _ABANDONED)
            if not (old.is_gone or gateway.dial.shares_client_with(old.dial)):
                self._note_takeover(live, gateway)
            live.disconnect(old.why_displaced_by(gateway.dial))
        live.attach(gateway)
        self._turns.admit(live)
        log("connected", plant=plant, token=gateway.token.name, address=gateway.address)
        return live

    def _check(self, record: PlantRecord, gateway: Gateway[LivePlant]) -> None:
        fleet = self._fleet
        self._check_token(gateway)
        if not self.is_open:
            raise Refusal(503, _STOPPING)
        if gateway.is_gone or gateway.dial.is_overtaken_by(record.dial):
            raise Refusal(503, _ABANDONED)
        if record.owner != fleet.replica:
            is_up = fleet.is_store_up
            raise Refusal(503, "another replica has just claimed the plant" if is_up else _NOT_OURS)

    def _check_token(self, gateway: Gateway[LivePlant]) -> None:
        if not self._fleet.keyring.holds(gateway.token):
            raise Refusal(401, "the token was revoked")

    def _note_takeover(self, live: LivePlant, gateway: Gateway[LivePlant]) -> None:
        now = time.time()
        if abs(now - live.last_takeover) > TAKEOVER_SECONDS:
            live.last_takeover = now
            details = {"address": gateway.address}
            event = Event(now, live.record.id, "takeover", gateway.token.actor, details)
            self._fleet.outbox.log_soon(event)

    async def hand_over(self) -> None:
        """Stop every guard, save it, and only then send its gateway to another replica."""
        fleet, gateways = self._fleet, list(self._fleet.gateways)
        self.is_open = False
        for gateway in gateways:
            gateway.is_gone = True
            for live in list(gateway.plants.values()):
                live.detach("stopping")
        saving = spawn(self._save_and_leave())
        # Loops stand open meanwhile, so a store in trouble is not waited for until they are away.
        await asyncio.wait([saving], timeout=HAND_OVER_SECONDS if fleet.is_store_up else 0)
        for gateway in gateways:
            gateway.close(Close.STOPPING)
        await asyncio.sleep(0)
        await saving

    async def _save_and_leave(self) -> None:
        await self._saver.save_all()
        await self._saver.send_writes()
        await self._fleet.store.leave(self._fleet.replica)

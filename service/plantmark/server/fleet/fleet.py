"""This replica's picture of the fleet. Only `catch_up` changes it, in the store's own order."""

import asyncio
import logging
import secrets
import time
from contextlib import suppress

from plantmark.server.designs.pool import DesignPool
from plantmark.server.fleet.gateway import Close
from plantmark.server.fleet.live import LivePlant, stored_view
from plantmark.server.fleet.tokens import Keyring
from plantmark.server.monitoring.logs import log
from plantmark.server.refusals import Refusal, no_such_plant
from plantmark.server.tasks import in_slices, spawn, with_timeout
from plantmark.store import SOLE_REPLICA, PlantRecord, Store, StoreError, Token

POLL_SECONDS = 0.25
# How long a read waits for the store before it makes do with what is in memory.
PATIENCE = 0.5
PAGE = 100


class Fleet:
    def __init__(self, store: Store, keyring: Keyring) -> None:
        self.store, self.keyring = store, keyring
        self.designs = DesignPool()
        self.is_shared = store.database.shared
        self.replica = secrets.token_hex(8) if self.is_shared else SOLE_REPLICA
        self.records: dict[str, PlantRecord] = {}
        self.live: dict[str, LivePlant] = {}
        self.replicas = {self.replica}
        #: Plants to save without waiting for the next round.
        self.urgent: set[str] = set()
        self.has_urgent = asyncio.Event()
        self._leader = self.replica
        self._revision = -1
        self._turn = asyncio.Lock()
        self._rounds_begun = self._last_round_done = 0

    @property
    def is_store_up(self) -> bool:
        return self.store.database.healthy

    def record(self, plant: str) -> PlantRecord:
        if plant not in self.records:
            raise no_such_plant(plant)
        return self.records[plant]

    def save_soon(self, plant: str) -> None:
        self.urgent.add(plant)
        self.has_urgent.set()

    async def authenticate(self, secret: str) -> Token:
        if not self.keyring.find(secret):
            # Another replica may have made it a moment ago.
            await self.refresh()
        if token := self.keyring.find(secret):
            return token
        raise Refusal(401, "the token is unknown or was revoked")

    # Views

    def view(self, record: PlantRecord) -> PlantRecord:
        if live := self.live.get(record.id):
            return live.view()
        return stored_view(record, is_owner_alive=self.is_held_elsewhere(record))

    def is_held_elsewhere(self, record: PlantRecord) -> bool:
        return record.connected and record.owner != self.replica and record.owner in self.replicas

    def reports_on(self, record: PlantRecord) -> bool:
        """Each plant is in the metrics of its owner, or failing that of one agreed replica."""
        return self.replica == (record.owner if record.owner in self.replicas else self._leader)

    async def current_view(self, plant: str) -> PlantRecord:
        await self.refresh()
        record = self.record(plant)
        if self.is_shared and self.is_store_up and plant not in self.live:
            stored = await with_timeout(self.store.plant(plant), PATIENCE)
            record = stored or record
        return self.view(record)

    async def current_records(self) -> list[PlantRecord]:
        """Every plant by id, with what other replicas have saved lately."""
        await self.refresh()
        records, after = dict(self.records), ""
        while self.is_shared and self.is_store_up:
            page = await with_timeout(self.store.plants_page(after, PAGE), PATIENCE)
            if not page:
                break
            records.update((record.id, record) for record in page)
            after = page[-1].id
        return [records[plant] for plant in sorted(records)]

    async def is_still_held(self, plant: str) -> bool:
        """Whether another replica has the plant's stream, after a moment for it to let go."""
        for pause in (0, 0.02, 0.04, 0.06):
            await asyncio.sleep(pause)
            record = await self.store.plant(plant)
            if not (record and self.is_held_elsewhere(record)):
                return False
        return True

    # Following the store

    async def follow(self) -> None:
        was_up = True
        while True:
            await asyncio.sleep(POLL_SECONDS)
            try:
                if self.is_shared or not self.is_store_up:
                    await self.store.beat(self.replica)
                await self.catch_up()
            except StoreError as error:
                if was_up:
                    log("store_down", logging.ERROR, cause=str(error))
                was_up = False
            else:
                if not was_up:
                    log("store_up")
                was_up = True

    async def refresh(self) -> None:
        """Learn what other replicas have done, if the store will say so quickly."""
        if self.is_shared and self.is_store_up:
            await with_timeout(self.catch_up(), PATIENCE)

    async def settle(self) -> None:
        """Take up a write of our own. If the store has just failed, `follow` will do it later."""
        with suppress(StoreError):
            await self.catch_up()

    async def catch_up(self) -> None:
        """Apply every change that was committed before this call."""
        begun, errors = self._rounds_begun, self.store.database.errors
        async with self._turn:
            if self._last_round_done > begun:
                return
            self.store.database.check_since(errors)
            self._rounds_begun += 1
            revision, replicas = await self.store.pulse()
            if revision != self._revision:
                # It goes back if the database has failed over to a copy that was behind.
                await self._read_changes(self._revision if revision > self._revision else -1)
                self._revision = revision
            await self._note_replicas(replicas | {self.replica})
            self._last_round_done = self._rounds_begun

    async def check_ownership(self, plants: list[str]) -> None:
        """Find out why a save was fenced."""
        before = [(self.live.get(plant), self.records.get(plant)) for plant in plants]
        await self.catch_up()
        if before == [(self.live.get(plant), self.records.get(plant)) for plant in plants]:
            # No change explains it, so the database has lost some of its history.
            async with self._turn:
                await self._read_changes(-1)

    async def _read_changes(self, since: int) -> None:
        records = await self.store.plants(since)
        news = await self.store.news(since) if since >= 0 else []
        types = {type for type, _ in news}
        if "restored" in types:
            return await self._read_changes(-1)
        if since < 0 or types & {"token_created", "token_revoked"}:
            self.keyring.replace(await self.store.tokens())
            self._close_revoked_streams()
        deleted = {plant for type, plant in news if type == "plant_deleted"}
        for plant in (set(self.records) if since < 0 else deleted) - {r.id for r in records}:
            self._forget(plant)
        async for record in in_slices(records):
            self._adopt(record)

    async def _note_replicas(self, replicas: set[str]) -> None:
        # We may have to report on the plants of a replica that has gone, as it last saved them.
        for gone in self.replicas - replicas:
            async for record in in_slices(await self.store.plants_of(gone)):
                self._adopt(record)
        self.replicas, self._leader = replicas, min(replicas)

    def _close_revoked_streams(self) -> None:
        for live in self.live.values():
            if live.gateway and not self.keyring.holds(live.gateway.token):
                live.gateway.close(Close.REVOKED)

    def _forget(self, plant: str) -> None:
        self.records.pop(plant, None)
        if (live := self.live.pop(plant, None)) and live.gateway:
            live.gateway.close(Close.DELETED)

    def _adopt(self, record: PlantRecord) -> None:
        self.records[record.id] = record
        self.designs.remember(record.definition)
        live = self.live.get(record.id)
        if live and (record.epoch, record.owner) != (live.record.epoch, self.replica):
            self._yield(live, record)
        elif live:
            live.follow(record)
            if live.gateway and live.is_outdated:
                spawn(self.refit(live))
        if self.is_shared and record.connected:
            self.designs.anticipate(record.definition)
        is_claimed = self.is_shared and record.owner == self.replica and record.connected
        if is_claimed and not (live and live.gateway):
            # The dial that made this claim may have given up.
            self.save_soon(record.id)

    def _yield(self, live: LivePlant, successor: PlantRecord) -> None:
        del self.live[successor.id]
        if live.gateway and successor.connected and successor.owner != self.replica:
            live.gateway.make_way_for(successor.dial)
        elif live.gateway:
            live.gateway.close(Close.MOVED)

    async def refit(self, live: LivePlant) -> None:
        """Bring a guard up to its plant's design. The old one serves until the new is ready."""
        try:
            while live.is_outdated:
                definition = live.record.definition
                blueprint = await self.designs.blueprint(definition)
                if live.is_outdated and live.record.definition is definition:
                    live.refit(blueprint)
        except Refusal:
            if live.gateway:
                live.gateway.close(Close.MOVED)
            raise

    async def prune(self) -> None:
        while True:
            started = time.monotonic()
            with suppress(StoreError):
                while await self.store.prune():
                    await asyncio.sleep(0.1)
            await asyncio.sleep(started + 3600 - time.monotonic())

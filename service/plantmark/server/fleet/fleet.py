"""This replica's picture of the fleet. It follows the store, in the store's own order."""

import asyncio
import logging
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress

from plantmark.server.designs.pool import DesignPool
from plantmark.server.fleet.alarm_state import AlarmStates, Phase
from plantmark.server.fleet.areas import LiveAreas
from plantmark.server.fleet.clock import ClockWatch
from plantmark.server.fleet.gateway import Close, Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.outbox import Outbox
from plantmark.server.fleet.tokens import Keyring, token_event
from plantmark.server.monitoring.logs import log, log_event, timestamp
from plantmark.server.refusals import Refusal, no_such_plant
from plantmark.server.tasks import in_slices, spawn, with_timeout
from plantmark.store import SOLE_REPLICA, Event, Peer, PlantRecord, Store, StoreError, Token

POLL_SECONDS, PRUNE_SECONDS, PRUNE_RETRY_SECONDS = 0.25, 600, 5
# How long a request waits for the store before it makes do with what is in memory.
STORE_WAIT = 0.5
ATTEMPTS = 20


class Fleet:
    def __init__(self, store: Store, keyring: Keyring, peer_url: str = "") -> None:
        self.store, self.keyring = store, keyring
        self.designs, self.alarms, self.outbox = DesignPool(), AlarmStates(), Outbox()
        self.is_shared = store.database.shared
        self.replica = secrets.token_hex(8) if self.is_shared else SOLE_REPLICA
        self.peer = Peer(peer_url, secrets.token_hex(32)) if self.is_shared else Peer()
        self.records: dict[str, PlantRecord] = {}
        #: The ids of each area's plants.
        self.area_members: dict[str, set[str]] = {}
        self.areas = LiveAreas(self.records, self.area_members)
        self.live: dict[str, LivePlant] = {}
        self.gateways: set[Gateway[LivePlant]] = set()
        #: The plants that are being given to a gateway just now.
        self.admitting: Counter[str] = Counter()
        #: The plants whose row has an operator's standby.
        self.standbys: set[str] = set()
        #: Each is given a plant's id just before its record changes, and again just after.
        self.watchers: list[Callable[[str], None]] = [self.areas.note_change]
        self.replicas = {self.replica}
        #: When a guard may last have been lost with its replica, on the monotonic clock.
        self.last_loss = time.monotonic()
        self._clock = ClockWatch()
        self._leader = self.replica
        self._generation, self._revision = -1.0, -1
        self._is_store_blank = False
        self._turn = asyncio.Lock()
        self._rounds_begun = self._last_round_done = 0

    @property
    def is_store_up(self) -> bool:
        return self.store.database.healthy and not self._is_store_blank

    def record(self, plant: str) -> PlantRecord:
        if plant not in self.records:
            raise no_such_plant(plant)
        return self.records[plant]

    def members(self, area: str) -> list[str]:
        return sorted(self.area_members.get(area, ()))

    def is_other_replica(self, owner: str) -> bool:
        """Whether `owner` is alive, and not this one."""
        return owner != self.replica and owner in self.replicas

    def reports_on(self, record: PlantRecord) -> bool:
        """Each plant is in the metrics of its owner, or failing that of one agreed replica."""
        return self.replica == (record.owner if record.owner in self.replicas else self._leader)

    async def authenticate(self, secret: str, *, is_redial: bool = False) -> Token:
        # Another replica may have made it a moment ago.
        is_certain = bool(self.keyring.find(secret)) or await self.refresh()
        if token := self.keyring.find(secret):
            return token
        if not is_certain:
            raise Refusal(503, "the token cannot be checked while the store is down; try again")
        if is_redial and not self.records:
            # We may have started on a database that was lost, and a 401 stops a gateway for good.
            raise Refusal(503, "the token is unknown, and the store is empty; restore a backup")
        raise Refusal(401, "the token is unknown or was revoked")

    def mind_the_clock(self) -> None:
        if seconds := self._clock.step_back():
            log("clock_set_back", logging.WARNING, seconds=round(seconds))
            for plant, live in list(self.live.items()):
                self._tell_watchers(plant)
                live.distrust_times()

    # Following the store

    async def follow(self) -> None:
        was_up = True
        while True:
            await asyncio.sleep(POLL_SECONDS)
            self.mind_the_clock()
            try:
                if self.is_shared or not self.is_store_up:
                    await self.store.heartbeat(self.replica, self.peer)
                await self.catch_up()
            except StoreError as error:
                if was_up:
                    log("store_down", logging.ERROR, cause=str(error))
                was_up = False
            else:
                if not was_up:
                    log("store_up")
                was_up = True

    async def refresh(self) -> bool:
        """Learn what other replicas have done, if the store will say so quickly. False if not."""

        async def caught_up() -> bool:
            await self.catch_up()
            return True

        if not self.is_shared:
            return True
        return self.is_store_up and bool(await with_timeout(caught_up(), STORE_WAIT))

    async def settle(self) -> None:
        """Take up a write of our own. If the store has just failed, `follow` will do it later."""
        with suppress(StoreError):
            await self.catch_up()

    async def take_up(self, *written: Event) -> None:
        async for event in in_slices(written):
            log_event(event)
        await self.settle()

    async def until_done(self, attempt: Callable[[], Awaitable[bool]]) -> None:
        """Make a change, which starts again if another has come between its read and its write."""
        for _ in range(ATTEMPTS):
            await self.catch_up()
            if await attempt():
                return
        raise Refusal(503, "the plant keeps changing; try again")

    async def catch_up(self) -> None:
        """Apply every change that was committed before this call."""
        begun, errors = self._rounds_begun, self.store.database.errors
        async with self._turn:
            if self._last_round_done > begun:
                return
            self.store.database.check_since(errors)
            self._rounds_begun += 1
            generation, revision, replicas = await self.store.head()
            # The revision goes back if the database has failed over to a copy that was behind.
            if generation != self._generation or revision < self._revision:
                await self._read_everything()
            elif revision > self._revision:
                await self._read_changes(self._revision)
            self._generation, self._revision, self._is_store_blank = generation, revision, False
            await self._note_replicas(replicas | {self.replica})
            self._last_round_done = self._rounds_begun

    async def explain_refused_write(self, plants: list[str]) -> None:
        """Find out why the store did not take a save or an alarm."""

        def picture() -> list[object]:
            return [(self.live.get(plant), self.records.get(plant)) for plant in plants]

        before = picture()
        await self.catch_up()
        if before == picture():
            # No change explains it, so the database has lost some of its history.
            async with self._turn:
                await self._read_everything()

    async def _read_everything(self) -> None:
        records = await self.store.plants()
        # A plant is never gone without an event, unless the database itself was lost.
        if (
            self.records
            and not records
            and not await self.store.has_logged("plant_deleted")
            and not await self.store.has_logged("restored")
        ):
            self._is_store_blank = True
            raise StoreError(
                f"the store {self.store.database.name} has been emptied. Restore a backup into it, "
                "or restart this replica to start afresh"
            )
        await self._read_tokens(were_revoked=False)
        for plant in set(self.records) - {record.id for record in records}:
            self._forget(plant, was_deleted=False)
        for alarm in self.alarms.in_phase(Phase.STORED):
            self._attach_evidence(alarm)
        async for record in in_slices(records):
            self.adopt(record)

    async def _read_changes(self, since: int) -> None:
        records, news = await self.store.plants(since), await self.store.news(since)
        types = {type for type, _ in news}
        if types & {"token_created", "token_revoked"}:
            await self._read_tokens(were_revoked=True)
        deleted = {plant for type, plant in news if type == "plant_deleted"}
        for plant in deleted - {record.id for record in records}:
            self._forget(plant, was_deleted=True)
        async for record in in_slices(records):
            self.adopt(record)

    async def _read_tokens(self, *, were_revoked: bool) -> None:
        for token in self.keyring.replace(await self.store.tokens(), were_revoked=were_revoked):
            self._revoke_again(token)
        for gateway in self.gateways:
            if not self.keyring.holds(gateway.token):
                gateway.close(Close.REVOKED)

    def _revoke_again(self, token: Token) -> None:
        event = token_event("token_revoked", token, None)
        self.outbox.write_soon(lambda s: s.revoke_token(token.id, event, keep_an_admin=False))

    async def _note_replicas(self, replicas: set[str]) -> None:
        # We may have to report on the plants of a replica that has gone, as it last saved them.
        for gone in self.replicas - replicas:
            self.last_loss = time.monotonic()
            async for record in in_slices(await self.store.plants_of(gone)):
                self.adopt(record)
        self.replicas, self._leader = replicas, min(replicas)

    def _forget(self, plant: str, *, was_deleted: bool) -> None:
        self._tell_watchers(plant)
        self._drop_from_area(plant)
        self.records.pop(plant, None)
        self.standbys.discard(plant)
        self.designs.forget(plant)
        alarm = self.alarms.alarm(plant)
        if alarm and (self.alarms.is_unstored(plant) or not was_deleted):
            # No row is left to latch, but its event can still be kept.
            log("alarm_orphaned", logging.ERROR, plant=plant, raised=timestamp(alarm.time))
            self.outbox.write_soon(lambda store: store.log(alarm))
        self.alarms.forget(plant)
        if live := self.live.pop(plant, None):
            live.disconnect(Close.DELETED)
        self._tell_watchers(plant)

    def _drop_from_area(self, plant: str) -> None:
        if (record := self.records.get(plant)) and (area := record.definition.area):
            self.area_members[area].remove(plant)
            if not self.area_members[area]:
                del self.area_members[area]

    def _tell_watchers(self, plant: str) -> None:
        for watcher in self.watchers:
            watcher(plant)

    def adopt(self, record: PlantRecord) -> None:
        plant, live = record.id, self.live.get(record.id)
        self._tell_watchers(plant)
        self._drop_from_area(plant)
        self.records[plant] = record
        if area := record.definition.area:
            self.area_members.setdefault(area, set()).add(plant)
        (self.standbys.add if record.standby else self.standbys.discard)(plant)
        self.designs.remember(record.definition)
        self._read_alarm(record)
        if live and (record.epoch, record.owner) != (live.record.epoch, self.replica):
            self._give_up(live, record)
        elif live:
            live.follow(record)
            if live.gateway and live.is_outdated:
                spawn(self.refit(live))
        if self.is_shared and record.connected:
            if record.owner != self.replica:
                self.designs.anticipate(plant, record.definition)
            elif plant not in self.admitting and not (live and live.gateway):
                # The dial that made this claim may have given up.
                self.outbox.save_soon(plant)
        self._tell_watchers(plant)

    def _read_alarm(self, record: PlantRecord) -> None:
        alarms, plant = self.alarms, record.id
        alarm, before = alarms.alarm(plant), alarms.phase(plant)
        alarms.read_row(record)
        if alarm and before is Phase.PENDING and alarms.phase(plant) is not Phase.PENDING:
            self._attach_evidence(alarm)
        elif before is Phase.STORED and alarms.phase(plant) is Phase.PENDING:
            self.outbox.has_work.set()

    def _attach_evidence(self, alarm: Event) -> None:
        if alarm.evidence:
            self.outbox.write_soon(lambda store: store.attach_evidence(alarm))

    def _give_up(self, live: LivePlant, successor: PlantRecord) -> None:
        del self.live[successor.id]
        if live.gateway and successor.connected and successor.owner != self.replica:
            live.disconnect(live.gateway.why_displaced_by(successor.dial))
        else:
            live.disconnect(Close.MOVED)

    async def refit(self, live: LivePlant) -> None:
        """Bring a guard up to its plant's design. The old one serves until the new is ready."""
        try:
            while live.is_outdated:
                definition = live.record.definition
                blueprint = await self.designs.blueprint(definition)
                if live.is_outdated and live.record.definition is definition:
                    live.refit(blueprint)
        except Refusal:
            live.disconnect(Close.MOVED)
            raise

    async def prune(self) -> None:
        counted = time.monotonic() - 60  # so that a service that never runs for long prunes too
        while True:
            pause = PRUNE_SECONDS
            seconds_run = time.monotonic() - counted
            counted += seconds_run
            try:
                now = await self.store.trusted_time(seconds_run)
                while await self.store.prune(now):
                    await asyncio.sleep(0.1)
            except StoreError:
                pause = PRUNE_RETRY_SECONDS
            await asyncio.sleep(pause)

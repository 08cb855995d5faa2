"""Runs drills where a plant's guard is, in a process of their own, and keeps their results."""

import asyncio
import time
from contextlib import suppress

import msgspec

from plantmark.design.probe.harm import drilled_times
from plantmark.detection.method import Json
from plantmark.errors import DrillError
from plantmark.loop.drill import Drill
from plantmark.server.designs.idle import drill_when_idle
from plantmark.server.designs.pool import BUSY
from plantmark.server.designs.worker import Worker
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.peers import DRILL_PATH, PeerError, Peers
from plantmark.server.fleet.saver import Saver
from plantmark.server.monitoring.logs import log_event, timestamp
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import in_slices
from plantmark.store import Actor, Event, EventFilter, StoreError

# With its wait for a turn. The client and the shipped proxy wait ten minutes for an answer.
DRILL_SECONDS = 590
RETRY_SECONDS = 2.0
# Long enough for a scrape to see it, at any usual interval.
TEST_ALERT_SECONDS = 120

# After any of these, an earlier drill was of another detector.
_CHANGES = ("plant_created", "plant_replaced", "retune", "relearn", "learnt")


class _Outcome(msgspec.Struct):
    definition: str  # the key of the one that was drilled
    result: Json


class Drills:
    def __init__(self, fleet: Fleet, peers: Peers, saver: Saver) -> None:
        self._fleet, self._peers, self._saver = fleet, peers, saver
        self._worker, self._turn = Worker(), asyncio.Lock()
        self._test_alerts: dict[str, float] = {}  # when each ends, on the monotonic clock

    async def run(self, plant: str, actor: Actor | None, *, alert: bool = False) -> Json:
        fleet = self._fleet
        await fleet.catch_up()
        owner = fleet.record(plant).owner
        if fleet.is_other_replica(owner):
            outcome = await self._run_at(owner, plant)
        else:
            outcome = await self._run_here(plant)
        event = Event(time.time(), plant, "drill", actor, {**outcome.result, "alert": alert})
        if not await fleet.store.log_drill(event, outcome.definition):
            raise Refusal(409, "the plant was changed during the drill; try again")
        log_event(event)
        if alert:
            self._test_alerts[plant] = time.monotonic() + TEST_ALERT_SECONDS
        return outcome.result

    async def _run_at(self, owner: str, plant: str) -> _Outcome:
        try:
            answer = await self._peers.ask(owner, DRILL_PATH, plant.encode(), DRILL_SECONDS + 5)
        except PeerError as error:
            raise Refusal(503, "the replica that guards it did not answer; try again") from error
        outcome = msgspec.json.decode(answer, type=_Outcome | tuple[int, str])
        if isinstance(outcome, _Outcome):
            return outcome
        raise Refusal(*outcome)

    async def answer(self, request: bytes) -> bytes:
        """For another replica. That one writes the event, so a repeated call changes nothing."""
        await self._fleet.refresh()
        try:
            return msgspec.json.encode(await self._run_here(request.decode()))
        except Refusal as refusal:
            return msgspec.json.encode((refusal.status, str(refusal)))

    async def _run_here(self, plant: str) -> _Outcome:
        try:
            async with asyncio.timeout(DRILL_SECONDS), self._turn:
                return await self._run_in_turn(plant)
        except TimeoutError:
            raise Refusal(503, "the service is too busy for a drill just now; try again") from None
        except DrillError as error:
            raise Refusal(409, str(error)) from None

    async def _run_in_turn(self, plant: str) -> _Outcome:
        fleet = self._fleet
        if not (live := fleet.live.get(plant)):
            raise DrillError("there are no recent readings of it; connect its gateway")
        if live.has_unstored_model:
            await self._saver.save([plant])
        await fleet.refit(live)
        guard, area = live.guard, live.record.definition.area or ""
        neighbours = [fleet.live[id].guard for id in fleet.members(area) if id in fleet.live]
        definition, drill = live.record.definition.key, Drill(guard, neighbours)
        run = drill_when_idle if len(fleet.live) >= BUSY else Drill.run
        result = await self._worker.run(run, drill)
        if guard.member:
            guard.member.drilled = drilled_times(result, live.record.definition.sample_time)
            guard.member.wake()
        return _Outcome(definition, result)

    async def follow_learning(self) -> None:
        """Drill each loop that has been learnt here, as soon as it can be."""
        fleet, due = self._fleet, self._saver.newly_learnt
        while True:
            await asyncio.sleep(RETRY_SECONDS)
            async for plant in in_slices(sorted(due)):
                if not (live := fleet.live.get(plant)):
                    due.discard(plant)
                elif fleet.is_store_up and _is_ready(live):
                    due.discard(plant)
                    try:
                        await self.run(plant, None)
                    except (Refusal, StoreError):
                        due.add(plant)

    async def latest(self, plant: str) -> Json | None:
        """The result of the latest drill, if that was of the detector as it now is."""
        if self._fleet.is_store_up:
            with suppress(StoreError):
                wanted = EventFilter([plant], ("drill", *_CHANGES))
                for _, event in await self._fleet.store.events(wanted):
                    if event.type == "drill":
                        return {**event.details, "time": timestamp(event.time)}
                    if event.details.get("changes") != []:
                        break
        return None

    def test_alerts(self) -> list[str]:
        """The plants for which one is firing."""
        now = time.monotonic()
        self._test_alerts = {plant: end for plant, end in self._test_alerts.items() if now < end}
        return list(self._test_alerts)

    async def close(self) -> None:
        await self._worker.close()


def _is_ready(live: LivePlant) -> bool:
    """A drill takes the area as it is, so it waits until that has been learnt."""
    member = live.guard.member
    if not member or (member.area.lesson and member.area.lesson.is_active):
        return False
    return live.guard.protection.at(time.time()).guarded or member.verdict == "neither"

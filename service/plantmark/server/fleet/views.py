"""How a plant looks from outside at this moment. REST, the metrics and the console all ask here."""

import time
from bisect import bisect_right
from collections.abc import AsyncIterator
from itertools import takewhile
from typing import Any, NamedTuple

from msgspec.structs import replace

from plantmark.areas.valve import UNARMED
from plantmark.loop import Protection, Status
from plantmark.loop.protection import OVERDUE, silence_allowed
from plantmark.server.fleet.clock import is_in_the_future
from plantmark.server.fleet.fleet import STORE_WAIT, Fleet
from plantmark.server.fleet.standby import StandbyView, standbys_of
from plantmark.server.tasks import in_slices, with_timeout
from plantmark.store import EventFilter, PlantRecord, SavedState

PAGE = 100
# Whoever can forge samples can forge a standby, so one that lasts must be looked into.
LONG_STANDBY_SECONDS = 3600
RETURNING_ALARMS, RETURNING_SECONDS = 3, 7 * 86400

_AWAITS_ANSWER = "it is waiting for a first answer to the watermark"
_AWAITS_SAMPLE = "its standby has ended, and it is waiting for the next sample"
_OUT_OF_SIGHT = "its state is unknown here, as it is on another replica and the store is down"


class PlantView(NamedTuple):
    record: PlantRecord
    state: SavedState
    connected: bool
    alarm: bool
    suspects: list[str]
    alarms: int
    last_alarm: float
    guarded: bool
    status: Status
    reason: str | None
    last_answer: float
    standbys: list[StandbyView]
    unanswered: bool
    #: Why none of its readings is guarded, whatever its last sample said of each.
    overruled_by: str | None = None
    #: A count of its recent alarms since it was last learnt, if `with_returns` has made one.
    returns: int = 0

    @property
    def standby(self) -> StandbyView | None:
        """The one that ends last."""
        return next(iter(self.standbys), None)

    @property
    def readings(self) -> list[dict[str, Any]]:
        now, found = time.time(), []
        for saved in self.state.readings:
            reason = (
                self.overruled_by or saved["reason"] or (OVERDUE if now > saved["due"] else None)
            )
            reason = saved["reason"] if saved["watched"] else reason
            shown = {key: value for key, value in saved.items() if key != "due"}
            found.append({**shown, "guarded": not reason, "reason": reason})
        return found

    @property
    def summary(self) -> str:
        """The plant's state in one sentence, with no time in it."""
        if self.alarm:
            sensors = ", ".join(self.suspects) or "the readings"
            return f"In alarm: {sensors} stopped answering the watermark, and may be replayed."
        if self.status == "standby" and self.guarded:
            return "Guarded: its own valve is in standby, and its readings answer other valves."
        if self.status == "standby" and self.standby:
            by = self.standby.token or "its gateway"
            return f"In standby, set by {by}: no watermark is sent, and it is not guarded."
        if not self.guarded:
            yet = " yet" if self.status in ("learning", "warming_up") else ""
            return f"Not guarded{yet}: {self.reason}."
        if self.status == "anomaly":
            return "Guarded: it answers the watermark, though its readings do not fit the model."
        return "Guarded: it has lately answered the watermark."

    @property
    def warnings(self) -> list[str]:
        warnings = []
        if (
            self.standby
            and not self.guarded
            and time.time() - self.standby.since > LONG_STANDBY_SECONDS
        ):
            warnings.append(
                "It has been in standby for over an hour. Check that the loop "
                "really is out of service: a replay would go unnoticed."
            )
        if self.returns >= RETURNING_ALARMS:
            warnings.append(
                "This alarm keeps returning. If the loop itself has changed, an admin can "
                "acknowledge it with relearn, or give the plant a new model."
            )
        if (doubts := self.record.definition.doubts) is not None:
            verdict = "Its model was judged unreliable when it was identified."
            warnings.append(" ".join([verdict, *doubts]))
        return warnings


class Views:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def of(self, record: PlantRecord, *, is_stale: bool = False) -> PlantView:
        """`is_stale` if the store was asked for the plant's last save, and did not answer."""
        fleet, now = self._fleet, time.time()
        fleet.mind_the_clock()
        if live := fleet.live.get(record.id):
            record, state = live.record, live.state(with_snapshot=False)
            connected, suspects = live.gateway is not None, live.guard.suspects
        else:
            state = record.state
            connected = record.connected and fleet.is_other_replica(record.owner)
            suspects = ((state.acks == record.acks and state.snapshot) or {}).get("suspects", [])
        protection = _protection(record, state, connected)
        # Its owner may have found it blind since this copy was made.
        is_unknown = not live and fleet.is_shared and (is_stale or not fleet.is_store_up)
        is_silent = is_unknown or not (live or self._may_be_live(record))
        if is_silent or is_in_the_future(protection.last_sample, now):
            protection = protection._replace(sample_due=0.0)
        if state.acks < record.acks:
            state = replace(state, statistic=0.0)

        alarms, last_alarm, alarm = record.alarms, record.last_alarm, fleet.alarms.alarm(record.id)
        if record.alarm:  # which may be newer than the fleet's own picture
            suspects = suspects or record.suspects
        elif alarm and alarm.time > record.acknowledged_until:
            alarms, last_alarm = alarms + 1, alarm.time
            suspects = suspects or alarm.details["suspects"]
        is_alarm = record.alarm or alarms > record.alarms or protection.status == "alarm"
        if is_alarm:
            protection = protection._replace(status="alarm")

        # A gateway's standby lasts only while its samples say so. An operator's needs none.
        gateway_since = state.standby_since if now <= protection.sample_due else 0.0
        standbys = standbys_of(record, gateway_since, now)
        if protection.status == "standby" and not standbys:
            protection = protection._replace(status="warming_up", reason=_AWAITS_SAMPLE)
        is_suspended = any(each.source == "operator" for each in standbys)
        guarded, status, reason = protection.at(now, standby=is_suspended)
        # This replica's copy may be from before the plant's first save.
        if status in ("blind", "warming_up") and connected and is_unknown:
            reason = _OUT_OF_SIGHT
        is_as_saved = status == state.status and now <= protection.sample_due and not is_suspended
        return PlantView(
            record,
            state,
            connected,
            is_alarm,
            suspects if is_alarm else [],
            alarms,
            last_alarm,
            guarded,
            status,
            reason,
            protection.last_answer,
            standbys,
            protection.unanswered and not is_alarm,
            None if is_as_saved else reason,
        )

    def _may_be_live(self, record: PlantRecord) -> bool:
        """Whether samples can lately have reached a guard elsewhere, whatever the clock says."""
        silence = silence_allowed(record.definition.sample_time)
        is_loss_recent = time.monotonic() <= self._fleet.last_loss + silence
        return is_loss_recent or self._fleet.is_other_replica(record.owner)

    async def current(self, plant: str) -> PlantView:
        await self._fleet.refresh()
        saved = await self._as_last_saved([record := self._fleet.record(plant)])
        return self.of(saved[0] if saved else record, is_stale=not saved)

    async def with_returns(self, view: PlantView) -> PlantView:
        """It takes a query, so a list of plants goes without."""
        if not (view.alarm and view.alarms >= RETURNING_ALARMS and self._fleet.is_store_up):
            return view
        since = view.last_alarm - RETURNING_SECONDS
        wanted = EventFilter([view.record.id], ("alarm", "learnt"), since=since)
        found = await with_timeout(
            self._fleet.store.events(wanted, None, RETURNING_ALARMS), STORE_WAIT
        )
        alarms = takewhile(lambda each: each[1].type == "alarm", found or ())
        return view._replace(returns=len(list(alarms)))

    async def ids(self, after: str = "", area: str | None = None) -> list[str]:
        await self._fleet.refresh()
        plants = sorted(self._fleet.records) if area is None else self._fleet.members(area)
        return plants[bisect_right(plants, after) :]

    async def each(self, plants: list[str] | None = None) -> AsyncIterator[PlantView]:
        """These plants, or all by id. Only one page of them is held at a time."""
        known, plants = self._fleet.records, await self.ids() if plants is None else plants
        for start in range(0, len(plants), PAGE):
            page = [known[plant] for plant in plants[start : start + PAGE] if plant in known]
            saved = await self._as_last_saved(page)
            async for record in in_slices(saved or page):
                yield self.of(record, is_stale=not saved)

    async def _as_last_saved(self, records: list[PlantRecord]) -> list[PlantRecord] | None:
        """Another replica's saves are not changes, so the fleet's own records lack them.

        None if the store does not answer in time.
        """
        fleet = self._fleet
        others = [record.id for record in records if record.id not in fleet.live]
        if not (others and fleet.is_shared and fleet.is_store_up):
            return records
        if (saved := await with_timeout(fleet.store.plants_named(others), STORE_WAIT)) is None:
            return None
        by_id = {record.id: record for record in saved}
        return [by_id.get(record.id, record) for record in records]


def _protection(record: PlantRecord, state: SavedState, connected: bool) -> Protection:
    """The saved protection, less whatever has been overruled since it was saved."""
    protection = Protection(*state.coverage or ())._replace(unanswered=state.unanswered)
    if state.last_sample and not protection.last_sample:  # saved before answers were tracked
        due = state.last_sample + silence_allowed(record.definition.sample_time)
        protection = protection._replace(
            reason=_AWAITS_ANSWER, last_sample=state.last_sample, sample_due=due
        )
    is_replaced = state.redesigns < record.redesigns and not (connected or protection.reason)
    is_newly_armed = protection.reason == UNARMED and record.definition.armed is not False
    is_reset = state.acks < record.acks or state.relearns < record.relearns
    if is_replaced or is_newly_armed or is_reset:
        return protection._replace(status="warming_up", reason=_AWAITS_ANSWER, unanswered=False)
    return protection

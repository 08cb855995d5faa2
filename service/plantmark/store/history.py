"""Alarms and the other events. An alarm is its event, and its time tells it from any other."""

import time
from collections.abc import Sequence

import msgspec

from plantmark.store.database import Row
from plantmark.store.queries import Queries, event_row, placeholders
from plantmark.store.records import Actor, Event, PlantRecord, SavedState, to_json

EVENT_RETENTION = 365 * 86400
# A replica that is cut off for this long can still be asked for its alarms.
REPLICA_RETENTION = 7 * 86400


class HistoryQueries(Queries):
    async def raise_alarm(self, owned: PlantRecord, alarm: Event, state: SavedState) -> bool:
        """False if the owner is fenced, or the alarm is there already or was acknowledged."""
        fence, args = "AND epoch = $4 AND owner = $5", (owned.epoch, owned.owner, to_json(state))
        return await self._latch(alarm, ", state = $6", fence, *args)

    async def raise_late_alarm(self, alarm: Event) -> bool:
        """For an alarm that a gateway has heard of, and that no takeover or restore may lose.

        It passes the fence, but overwrites nothing and cannot undo an acknowledgement.
        """
        return await self._latch(alarm, "", "")

    async def _latch(self, alarm: Event, also: str, where: str, *args: object) -> bool:
        return await self._change(
            f"""UPDATE plants SET revision = NEXT_REVISION,
                alarm = 1, alarms = alarms + 1, last_alarm = $2, suspects = $3 {also}
            WHERE id = $1 AND alarm = 0 AND last_alarm < $2 AND last_ack < $2 {where}""",
            *(alarm.plant, alarm.time, to_json(alarm.details["suspects"]), *args),
            event=alarm,
        )

    async def attach_evidence(self, alarm: Event) -> None:
        """Complete the event of an alarm that was stored by a replica that had only heard of it."""
        await self.database.write(
            """UPDATE events SET token_id = $4, token_name = $5, details = $6, evidence = $7
            WHERE time = $1 AND plant = $2 AND type = $3 AND evidence IS NULL""",
            *event_row(alarm),
        )

    async def acknowledge(self, plant: str, event: Event) -> bool:
        """False if there was no alarm."""
        return await self._change(
            """UPDATE plants
            SET revision = NEXT_REVISION, alarm = 0, acks = acks + 1, last_ack = $2, suspects = '[]'
            WHERE id = $1 AND alarm = 1""",
            *(plant, event.time),
            event=event,
        )

    async def log(self, event: Event) -> None:
        """Log something that happened to a plant, unless it has been logged already."""
        await self.database.change(
            """SELECT 1 WHERE NOT EXISTS
                (SELECT 1 FROM events WHERE time = $1 AND plant = $2 AND type = $3)""",
            *(event.time, event.plant, event.type),
            event=event_row(event),
        )

    async def events(
        self,
        plant: str | None = None,
        before: int | None = None,
        limit: int = 100,
        types: Sequence[str] = (),
    ) -> list[tuple[int, Event]]:
        """Events with their ids, newest first, and without their evidence."""
        plants = [plant] if plant else []
        of_type = f"AND type IN ({placeholders(len(types), 3 + len(plants))})" if types else ""
        rows = await self.database.read(
            f"""SELECT id, time, plant, type, token_id, token_name, details FROM events
            WHERE id < $1 {"AND plant = $3" if plant else ""} {of_type}
            ORDER BY id DESC LIMIT $2""",
            *(2**63 - 1 if before is None else before, limit, *plants, *types),
        )
        return [
            (id, Event(when, plant, type, by and Actor(by, name), msgspec.json.decode(details)))
            for id, when, plant, type, by, name, details in rows
        ]

    async def evidence(self, plant: str, event: int | None) -> tuple[int, str | None] | None:
        """The id and the record of one of a plant's alarms, or of its latest."""
        rows = await self.database.read(
            f"""SELECT id, evidence FROM events WHERE plant = $1 AND type = 'alarm'
            {"ORDER BY id DESC LIMIT 1" if event is None else "AND id = $2"}""",
            *([plant] if event is None else [plant, event]),
        )
        return (rows[0][0], rows[0][1]) if rows else None

    async def news(self, since: int) -> Sequence[Row]:
        """The type and plant of each event after a revision."""
        return await self.database.read("SELECT type, plant FROM events WHERE id > $1", since)

    async def prune(self, most: int = 1000) -> bool:
        """Drop some of what has expired, and say whether more may be left."""
        # A revocation is kept for good, so that no backup is old enough to undo it.
        events = await self.database.update(
            """DELETE FROM events WHERE id IN (
                SELECT id FROM events AS old
                WHERE time < $1 AND type <> 'token_revoked' AND (type <> 'alarm' OR EXISTS (
                    SELECT 1 FROM events WHERE plant = old.plant AND id > old.id AND type = 'ack'
                )) ORDER BY id LIMIT $2
            )""",
            time.time() - EVENT_RETENTION,
            most,
        )
        await self.database.write(
            """DELETE FROM definitions
            WHERE offered < CLOCK - 3600 AND key NOT IN (SELECT definition FROM plants)"""
        )
        await self.database.write(f"DELETE FROM replicas WHERE seen < CLOCK - {REPLICA_RETENTION}")
        return events == most

"""Alarms and the other events. An alarm is its event, and its time tells it from any other."""

from collections.abc import Sequence

from plantmark.store.database import Row
from plantmark.store.queries import IN_TURN, Queries, event_row
from plantmark.store.records import Event, PlantRecord, SavedState, to_json

# What an acknowledgement at the time $2 does to a plant's row.
ACKNOWLEDGED = (
    "revision = NEXT_REVISION, alarm = 0, acks = acks + 1, last_ack = $2, suspects = '[]'"
)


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
            WHERE time = $1 AND plant || type = $2 || $3 AND evidence IS NULL""",
            *event_row(alarm),
        )

    async def replace_evidence(self, event: int, evidence: str) -> None:
        await self.database.write("UPDATE events SET evidence = $2 WHERE id = $1", event, evidence)

    async def acknowledge(self, seen: PlantRecord, event: Event) -> bool:
        """False unless the alarm that stands is the one in `seen`."""
        return await self._change(
            f"UPDATE plants SET {ACKNOWLEDGED} WHERE id = $1 AND alarm = 1 AND last_alarm = $3",
            *(seen.id, event.time, seen.last_alarm),
            event=event,
        )

    async def add_event(self, event: Event) -> None:
        await self.database.change("SELECT 1", events=[event_row(event)])

    async def log(self, event: Event) -> None:
        """Log an event, unless it has been logged already."""
        # The columns are joined so that the planner takes the index on time.
        await self.database.change(
            """SELECT 1 WHERE NOT EXISTS
                (SELECT 1 FROM events WHERE time = $1 AND coalesce(plant, '') || type = $2)""",
            *(event.time, f"{event.plant or ''}{event.type}"),
            events=[event_row(event)],
        )

    async def log_drill(self, event: Event, definition: str) -> bool:
        """False unless the plant still has the definition with this key."""
        sql = f"SELECT 1 FROM plants WHERE {IN_TURN} AND id = $1 AND definition = $2 LOCKING"
        rows = [event_row(event)]
        return bool(await self.database.change(sql, event.plant, definition, events=rows))

    async def has_logged(self, type: str) -> bool:
        query = "SELECT 1 FROM events WHERE type = $1 ORDER BY id + 0 LIMIT 1"
        return bool(await self.database.read(query, type))

    async def evidence(self, plant: str, event: int | None) -> tuple[int, str | None] | None:
        """The id and the record of one of a plant's alarms, or of its latest.

        A plant that was deleted and made again does not take the old one's alarm for its latest.
        """
        latest = """AND id + 0 > coalesce((
            SELECT max(id + 0) FROM events WHERE plant = $1 AND type = 'plant_created'
        ), 0) ORDER BY id + 0 DESC LIMIT 1"""
        rows = await self.database.browse(
            f"""SELECT id, evidence FROM events WHERE plant = $1 AND type = 'alarm'
            {latest if event is None else "AND id = $2"}""",
            *([plant] if event is None else [plant, event]),
        )
        return (rows[0][0], rows[0][1]) if rows else None

    async def news(self, since: int) -> Sequence[Row]:
        """The type and plant of each event after a revision."""
        return await self.database.read("SELECT type, plant FROM events WHERE id > $1", since)

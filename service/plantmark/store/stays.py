"""The events that end a plant's stay in an area: a move to another, and its deletion."""

from typing import NamedTuple

import msgspec

from plantmark.store.queries import Queries


class Departure(NamedTuple):
    plant: str
    time: float
    area: str | None  # the one that it left
    is_deletion: bool


class StayQueries(Queries):
    async def departures(self, since: float) -> list[Departure]:
        """Oldest first."""
        # The condition is that of the index `events_that_end_stays`. A deletion that was stored
        # with no area has it on the plant's last page of coverage.
        rows = await self.database.browse(
            """SELECT plant, time, type, details, CASE WHEN details = '{}' THEN (
                SELECT page FROM coverage WHERE plant = events.plant AND start < 1000 * time
                ORDER BY start DESC LIMIT 1
            ) END FROM events WHERE time >= $1 AND (type = 'plant_deleted'
                OR (type = 'plant_replaced' AND details LIKE '%{"field":"area",%'))
            ORDER BY time""",
            since,
        )
        return [
            Departure(plant, time, _area_left(details, page), type == "plant_deleted")
            for plant, time, type, details, page in rows
        ]


def _area_left(details: str, page: str | None) -> str | None:
    told = msgspec.json.decode(details)
    moves = (each["old"] for each in told.get("changes", ()) if each["field"] == "area")
    area: str | None = msgspec.json.decode(page)[1] if page else next(moves, told.get("area"))
    return area

"""Each valve's gain and travel, day by day."""

from collections.abc import Sequence
from typing import NamedTuple

from plantmark.store.queries import Queries, placeholders
from plantmark.store.records import to_json

DAY = 86400


class Wear(NamedTuple):
    plant: str
    valve: str
    day: int  # since 1970, in UTC
    gain: float | None
    travel_per_hour: float | None


class WearQueries(Queries):
    async def save_wear(self, measured: Sequence[Wear]) -> None:
        """A day keeps the last figures that were known."""
        real = "DOUBLE PRECISION"
        rows = self.database.rows(plant="TEXT", valve="TEXT", day="BIGINT", gain=real, travel=real)
        await self.database.update(
            f"""INSERT INTO wear SELECT * FROM {rows} AS new WHERE true
            ON CONFLICT (plant, valve, day) DO UPDATE SET
                gain = coalesce(excluded.gain, wear.gain),
                travel_per_hour = coalesce(excluded.travel_per_hour, wear.travel_per_hour)""",
            to_json(measured),
        )

    async def wear(self, plants: Sequence[str], first_day: int) -> list[Wear]:
        rows = await self.database.browse(
            f"SELECT * FROM wear WHERE day >= $1 AND plant IN ({placeholders(len(plants), 2)})",
            *(first_day, *plants),
        )
        return [Wear(*row) for row in rows]

"""Recent readings, on their way from a plant's owner to a replica that a console has asked."""

from collections.abc import Sequence

from plantmark.store.queries import Queries, placeholders

# A wish, or a trend, that is not renewed within this time is void.
LIFE_SECONDS = 20


class TrendQueries(Queries):
    async def want_trends(self, kind: str, plants: Sequence[str]) -> None:
        rows = ", ".join(f"(${number}, $1, CLOCK)" for number in range(2, len(plants) + 2))
        await self.database.write(
            f"""INSERT INTO trends (plant, kind, wanted) VALUES {rows}
            ON CONFLICT (plant, kind) DO UPDATE SET wanted = excluded.wanted""",
            *(kind, *sorted(plants)),  # in one order, so that two replicas cannot deadlock
        )

    async def wanted_trends(self) -> list[tuple[str, str, float]]:
        """The plant and kind of each, and how long ago it was saved."""
        rows = await self.database.read(
            f"SELECT plant, kind, CLOCK - saved FROM trends WHERE wanted > CLOCK - {LIFE_SECONDS}"
        )
        return [(plant, kind, age) for plant, kind, age in rows]

    async def save_trend(self, kind: str, plant: str, trend: str) -> None:
        await self.database.write(
            "UPDATE trends SET trend = $3, saved = CLOCK WHERE kind = $1 AND plant = $2",
            *(kind, plant, trend),
        )

    async def trends(self, kind: str, plants: Sequence[str]) -> dict[str, str]:
        rows = await self.database.read(
            f"""SELECT plant, trend FROM trends WHERE kind = $1 AND saved > CLOCK - {LIFE_SECONDS}
            AND plant IN ({placeholders(len(plants), 2)})""",
            *(kind, *plants),
        )
        return {row[0]: row[1] for row in rows}

    async def prune_trends(self) -> None:
        await self.database.write(f"DELETE FROM trends WHERE wanted < CLOCK - {3 * LIFE_SECONDS}")

"""The console's sessions, by hash. They are in no backup."""

from plantmark.store.queries import Queries

SESSIONS_A_TOKEN = 200


class SessionQueries(Queries):
    async def add_session(self, hash: str, token_id: str, expires: float) -> None:
        """A token that has too many sessions loses those that would end first."""
        await self.database.write(
            "INSERT INTO sessions VALUES ($1, $2, $3) ON CONFLICT (hash) DO NOTHING",
            *(hash, token_id, expires),
        )
        await self.database.write(
            f"""DELETE FROM sessions WHERE expires < CLOCK OR token_id = $1 AND hash NOT IN (
                SELECT hash FROM sessions WHERE token_id = $1 AND hash <> $2
                ORDER BY expires DESC LIMIT {SESSIONS_A_TOKEN - 1}
            ) AND hash <> $2""",
            *(token_id, hash),
        )

    async def session_expiry(self, hash: str) -> float:
        """When it ends, or 0 if there is no such session."""
        rows = await self.database.read("SELECT expires FROM sessions WHERE hash = $1", hash)
        return float(rows[0][0]) if rows else 0.0

    async def remove_session(self, hash: str) -> bool:
        """True for only one caller, and only if it had not expired."""
        sql = "DELETE FROM sessions WHERE hash = $1 AND expires > CLOCK"
        return await self.database.update(sql, hash) > 0

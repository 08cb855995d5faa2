"""The hashes of the tokens that are valid."""

from collections.abc import Iterable

import msgspec

from plantmark.store.queries import IN_TURN, Queries
from plantmark.store.records import Event, Token, to_json


class TokenQueries(Queries):
    async def tokens(self) -> list[Token]:
        query = "SELECT id, name, role, plants, hash FROM tokens ORDER BY created, id"
        return [
            Token(id, name, role, msgspec.json.decode(plants), hash)
            for id, name, role, plants, hash in await self.database.read(query)
        ]

    async def add_token(self, token: Token, event: Event) -> None:
        await self._change(
            "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, NEXT_REVISION, $6, NULL)",
            *(token.id, token.name, token.role, to_json(token.plants), token.hash, event.time),
            event=event,
        )

    async def token_times(self) -> dict[str, tuple[float | None, float | None]]:
        """By id, when each was made and when a gateway last streamed with it, if that is known."""
        rows = await self.database.read("SELECT id, made, streamed FROM tokens")
        return {id: (made, streamed) for id, made, streamed in rows}

    async def note_streaming(self, tokens: Iterable[str], now: float) -> None:
        ids = self.database.rows(token="TEXT")
        await self.database.update(
            f"UPDATE tokens SET streamed = $2 WHERE id IN (SELECT token FROM {ids} AS streaming)",
            *(to_json([[id] for id in tokens]), now),
        )

    async def revoke_token(self, token: str, event: Event, *, keep_an_admin: bool) -> bool:
        """False if there is no such token, or if it is the last admin's and one must be kept."""
        another = "EXISTS (SELECT 1 FROM tokens WHERE role = 'admin' AND id <> $1 LOCKING)"
        spare = f"AND (role <> 'admin' OR {another})" if keep_an_admin else ""
        sql = f"DELETE FROM tokens WHERE {IN_TURN} AND id = $1 {spare}"
        return await self._change(sql, token, event=event)

"""The hashes of the tokens that are valid."""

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
            "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, NEXT_REVISION)",
            *(token.id, token.name, token.role, to_json(token.plants), token.hash),
            event=event,
        )

    async def revoke_token(self, token: str, event: Event, *, keep_an_admin: bool) -> bool:
        """False if there is no such token, or if it is the last admin's and one must be kept."""
        another = "EXISTS (SELECT 1 FROM tokens WHERE role = 'admin' AND id <> $1 LOCKING)"
        spare = f"AND (role <> 'admin' OR {another})" if keep_an_admin else ""
        sql = f"DELETE FROM tokens WHERE {IN_TURN} AND id = $1 {spare}"
        return await self._change(sql, token, event=event)

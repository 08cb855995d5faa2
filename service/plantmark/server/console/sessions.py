"""Sessions, and one-time links that start one. Each stands for a token, and ends with it.

They are in the store, so any replica knows them and a restart keeps them. A replica also remembers
those that it has seen, so that a store that is down does not blank the control room's screens.
"""

import math
import secrets
import time
from dataclasses import dataclass

from plantmark.server.console.cookies import Credentials
from plantmark.server.fleet.fleet import STORE_WAIT, Fleet
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import with_timeout
from plantmark.store import Store, StoreError, Token
from plantmark.store.records import digest

SHIFT_SECONDS = 12 * 3600
# A viewer can change nothing, and is often a wall screen with no keyboard.
VIEWER_SECONDS = 30 * 86400
LINK_SECONDS = 3600
# A sign-out on one replica reaches the others within this time.
RECHECK_SECONDS = 2.0
MOST_REMEMBERED = 10_000


@dataclass
class _Remembered:
    expires: float
    trusted_until: float  # on the monotonic clock; then the store is asked again


class Sessions:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._remembered: dict[str, _Remembered] = {}

    async def begin(self, token: Token, key: str) -> tuple[Credentials, int]:
        """A new session, and the seconds for which it lasts."""
        seconds = VIEWER_SECONDS if token.role == "viewer" else SHIFT_SECONDS
        given = Credentials(key, _new_secret(token))
        hash, expires = _hash(token, *given), time.time() + seconds
        session = self._remember(hash, _Remembered(expires, math.inf))

        async def save(store: Store) -> None:
            await store.add_session(hash, token.id, expires)
            if session.expires:  # or it has been signed out meanwhile
                session.trusted_until = 0.0

        try:
            await save(self._store_if_up())
        except StoreError:
            self._fleet.outbox.write_soon(save)
        return given, seconds

    async def token_of(self, given: Credentials) -> Token:
        if token := await self.find(given):
            return token
        raise Refusal(401, "the session has ended; sign in again")

    async def find(self, given: Credentials) -> Token | None:
        token = await self._token_named_in(given.cookie)
        return token if token and time.time() < await self._expiry(_hash(token, *given)) else None

    async def end(self, given: Credentials) -> None:
        if not (token := await self.find(given)):
            return
        hash = _hash(token, *given)
        session = self._remembered.get(hash) or self._remember(hash, _Remembered(0, 0))
        session.expires, session.trusted_until = 0.0, math.inf
        try:
            await self._store_if_up().remove_session(hash)
        except StoreError:
            self._fleet.outbox.write_soon(lambda store: store.remove_session(hash))

    async def new_link(self, token: Token) -> str:
        code = _new_secret(token)
        await self._fleet.store.add_session(
            _hash(token, code), token.id, time.time() + LINK_SECONDS
        )
        return code

    async def use_link(self, code: str) -> Token:
        token = await self._token_named_in(code)
        if token and await self._fleet.store.remove_session(_hash(token, code)):
            return token
        raise Refusal(403, "this link has been used already, or has expired")

    async def _token_named_in(self, secret: str) -> Token | None:
        fleet, token_id = self._fleet, secret.rpartition(".")[0]
        # Another replica may have made the token a moment ago.
        if token_id and not fleet.keyring.by_id(token_id) and not await fleet.refresh():
            raise _cannot_check()
        return fleet.keyring.by_id(token_id)

    async def _expiry(self, hash: str) -> float:
        fleet, known = self._fleet, self._remembered.get(hash)
        if known and (time.monotonic() < known.trusted_until or not fleet.is_store_up):
            return known.expires
        if not fleet.is_store_up:
            raise _cannot_check()
        asking = fleet.store.session_expiry(hash)
        expires = await (with_timeout(asking, STORE_WAIT) if known else asking)
        if known and (expires is None or known.trusted_until == math.inf):
            return known.expires
        if known or expires:
            session = known or self._remember(hash, _Remembered(0, 0))
            session.expires = expires or 0.0
            session.trusted_until = time.monotonic() + RECHECK_SECONDS
        return expires or 0.0

    def _remember(self, hash: str, session: _Remembered) -> _Remembered:
        if len(self._remembered) >= MOST_REMEMBERED:
            del self._remembered[next(iter(self._remembered))]
        return self._remembered.setdefault(hash, session)

    def _store_if_up(self) -> Store:
        if not self._fleet.is_store_up:
            raise StoreError("the store is down")
        return self._fleet.store


def _new_secret(token: Token) -> str:
    return f"{token.id}.{secrets.token_urlsafe(32)}"


def _hash(token: Token, *parts: str) -> str:
    """It covers the token's own hash, as the environment's token keeps its id when it changes."""
    return digest(" ".join(digest(part) for part in (token.hash, *parts)))


def _cannot_check() -> Refusal:
    return Refusal(503, "the session cannot be checked while the store is down; try again")

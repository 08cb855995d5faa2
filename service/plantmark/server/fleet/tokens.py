"""Who may do what. Secrets are random and long, so a plain hash is enough to store them by."""

import itertools
import os
import secrets
import time
from collections.abc import Iterable
from pathlib import Path

from plantmark.errors import PlantmarkError
from plantmark.server.refusals import Refusal
from plantmark.store import Actor, Event, Role, Store, Token
from plantmark.store.records import digest

ADMIN_VARIABLE = "PLANTMARK_ADMIN_TOKEN"

_RANKS = {"gateway": 0, "viewer": 1, "operator": 2, "admin": 3}


class Keyring:
    """The valid tokens, in memory, so that a store that is down locks nobody out."""

    def __init__(self, admin_secret: str | None) -> None:
        self._given = [
            Token("environment", ADMIN_VARIABLE, "admin", [], digest(secret))
            for secret in filter(None, [admin_secret])
        ]
        self.stored: list[Token] = []
        self._by_hash: dict[str, Token] = {}
        self._by_id: dict[str, Token] = {}
        self._revoked: set[str] = set()

    @property
    def has_given_admin(self) -> bool:
        return bool(self._given)

    def replace(self, stored: list[Token], *, were_revoked: bool) -> list[Token]:
        """Take up the store's tokens. Returns any that a restore has brought back from revocation.

        `were_revoked` says that those which have gone were revoked, and not lost in a restore.
        """
        if were_revoked:
            self._revoked |= {token.id for token in self.stored} - {token.id for token in stored}
        self.stored = [token for token in stored if token.id not in self._revoked]
        self._by_hash = {token.hash: token for token in (*self.stored, *self._given)}
        self._by_id = {token.id: token for token in (*self.stored, *self._given)}
        return [token for token in stored if token.id in self._revoked]

    def by_id(self, id: str) -> Token | None:
        return self._by_id.get(id)

    def find(self, secret: str) -> Token | None:
        return self._by_hash.get(digest(secret))

    def holds(self, token: Token) -> bool:
        return token.hash in self._by_hash


def bearer(headers: Iterable[tuple[bytes, bytes]]) -> str:
    given = next((value for name, value in headers if name == b"authorization"), b"")
    scheme, _, secret = given.decode(errors="surrogateescape").strip().partition(" ")
    if scheme.lower() != "bearer" or not secret:
        raise Refusal(401, "expected a token, in the header Authorization: Bearer TOKEN")
    return secret.strip()


def require_role(token: Token, least: Role) -> None:
    if _RANKS[token.role] < _RANKS[least]:
        raise Refusal(403, f"this needs the role {least}; the token's role is {token.role}")


def require_streaming_role(token: Token) -> None:
    if token.role not in ("gateway", "admin"):
        raise Refusal(403, f"only gateway and admin may stream; the token's role is {token.role}")


def foreign_plants(token: Token, plants: Iterable[str]) -> dict[str, Refusal]:
    """A refusal for each of these plants that a gateway's token does not name."""
    foreign = set(plants).difference(token.plants) if token.role == "gateway" else ()
    return dict.fromkeys(foreign, Refusal(403, "the token is not for this plant"))


def new_token(name: str, role: Role, plants: list[str]) -> tuple[Token, str]:
    secret = f"pm_{secrets.token_urlsafe(32)}"
    return Token(secrets.token_hex(6), name, role, plants, digest(secret)), secret


def token_event(type: str, token: Token, actor: Actor | None) -> Event:
    details = {"id": token.id, "name": token.name, "role": token.role, "plants": token.plants}
    return Event(time.time(), None, type, actor, details)


async def make_first_admin(store: Store, path: Path) -> Path:
    """Store an admin token, and return the file that holds its secret."""
    token, secret = new_token("admin", "admin", [])
    # The file comes first: a stored token whose secret was lost would lock everybody out.
    try:
        path = _write_new_file(path, f"{secret}\n")
    except OSError as error:
        raise PlantmarkError(
            f"cannot write the first admin token to {path}: {error.strerror}. "
            f"Set {ADMIN_VARIABLE} instead"
        ) from None
    await store.add_token(token, token_event("token_created", token, None))
    return path


def _write_new_file(wanted: Path, text: str) -> Path:
    names = (Path(f"{wanted}.{n}") if n > 1 else wanted for n in itertools.count(1))
    path = next(name for name in names if not os.path.lexists(name))
    with open(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    return path

"""Making and revoking tokens. A change is in the store, and in force here, before its answer."""

import asyncio
import time
from contextlib import suppress

from plantmark.plant.values import shown
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.tokens import ADMIN_VARIABLE, token_event
from plantmark.server.monitoring.logs import log_event
from plantmark.server.refusals import Refusal
from plantmark.store import Actor, StoreError, Token

NOTE_SECONDS = 30


async def add_token(fleet: Fleet, token: Token, actor: Actor) -> None:
    await fleet.catch_up()
    event = token_event("token_created", token, actor)
    await fleet.store.add_token(token, event)
    log_event(event)
    await fleet.settle()


async def revoke_token(fleet: Fleet, token_id: str, actor: Actor) -> None:
    keyring = fleet.keyring
    await fleet.catch_up()
    if (token := keyring.by_id(token_id)) in keyring.stored and token:
        event = token_event("token_revoked", token, actor)
        if await fleet.store.revoke_token(
            token.id, event, keep_an_admin=not keyring.has_given_admin
        ):
            log_event(event)
            return await fleet.settle()
        await fleet.catch_up()
        if token in keyring.stored:
            raise Refusal(
                409, f"this is the last admin token: make another, or set {ADMIN_VARIABLE}"
            )
    raise Refusal(404, f"there is no token {shown(token_id)}")


async def note_streaming_tokens(fleet: Fleet) -> None:
    """Keep in the store which tokens gateways use, so that an admin can tell two apart."""
    while True:
        await asyncio.sleep(NOTE_SECONDS)
        if fleet.is_store_up and (tokens := {gateway.token.id for gateway in fleet.gateways}):
            with suppress(StoreError):
                await fleet.store.note_streaming(sorted(tokens), time.time())

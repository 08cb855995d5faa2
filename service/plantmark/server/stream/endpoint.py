"""The streams' door, as a bare ASGI handler: nothing stands between it and uvicorn."""

import re
from contextlib import suppress

from starlette.types import Receive, Scope, Send

from plantmark.errors import PlantmarkError
from plantmark.server.api.responses import refuse
from plantmark.server.fleet.tokens import bearer, require_streaming_role
from plantmark.server.refusals import Refusal
from plantmark.server.service import Service
from plantmark.server.stream.connection import SOCKET_CLOSED, Connection
from plantmark.server.stream.single import SingleStream
from plantmark.server.stream.site import SiteStream
from plantmark.store import Dial

_PATH = re.compile(r"/v1/(?:plants/([^/]+)/)?stream")
_DIAL = re.compile(rb"([0-9A-Za-z]{1,32})-([0-9]{1,15})")


async def stream(service: Service, scope: Scope, receive: Receive, send: Send) -> None:
    await receive()
    connection = None
    try:
        connection = await _connection(service, scope, receive, send)
        await connection.handshake()
    except PlantmarkError as error:
        with suppress(*SOCKET_CLOSED):
            await refuse(service.counters, error, scope)(scope, receive, send)
    else:
        await connection.run()
    finally:
        if connection:
            await connection.leave()


async def _connection(service: Service, scope: Scope, receive: Receive, send: Send) -> Connection:
    headers = [(name.lower(), value) for name, value in scope["headers"]]
    named = dict(headers)
    if not (path := _PATH.fullmatch(scope["path"])):
        raise Refusal(404, "streams are at /v1/plants/{id}/stream and /v1/stream")
    origin = named.get(b"origin")
    if (
        origin is not None
        and origin.partition(b"://")[2].lower() != named.get(b"host", b"?").lower()
    ):
        raise Refusal(403, "a page from another origin may not open a stream")
    given = _DIAL.fullmatch(named.get(b"plantmark-dial", b""))
    dial = Dial(given[1].decode(), int(given[2])) if given else Dial()
    token = await service.fleet.authenticate(bearer(headers), is_redial=dial.number > 0)
    require_streaming_role(token)
    parts = service, token, dial, scope, receive, send
    return SingleStream(path[1], *parts) if path[1] else SiteStream(*parts)

"""`WS /v1/plants/{id}/stream`, as a bare ASGI handler: nothing stands between it and uvicorn."""

import asyncio
import re
from contextlib import suppress

from starlette.types import Receive, Scope, Send

from plantmark.errors import PlantmarkError
from plantmark.server.api.responses import refuse
from plantmark.server.fleet.gateway import SOCKET_CLOSED, Gateway
from plantmark.server.fleet.live import LivePlant
from plantmark.server.fleet.tokens import bearer, require_stream
from plantmark.server.refusals import Refusal
from plantmark.server.service import Service
from plantmark.server.stream.conversation import Conversation
from plantmark.server.stream.messages import PROTOCOL, Hello, encode
from plantmark.server.stream.transport import SHORTCUT
from plantmark.store import Dial

_PATH = re.compile(r"/v1/plants/([^/]+)/stream")
_DIAL = re.compile(rb"([0-9A-Za-z]{1,32})-([0-9]{1,15})")


async def stream(service: Service, scope: Scope, receive: Receive, send: Send) -> None:
    await receive()
    try:
        live, gateway = await _handshake(service, scope, receive, send)
    except PlantmarkError as error:
        response = refuse(service.counters, error, scope)
        with suppress(*SOCKET_CLOSED):
            await response(scope, receive, send)
        return
    try:
        await send({"type": "websocket.accept"})
        await gateway.tell(encode(_hello(live)))
        shortcut = scope["extensions"][SHORTCUT]["shortcut"]
        await Conversation(service, live, gateway, shortcut).hold(receive)
    except SOCKET_CLOSED:
        pass
    finally:
        service.admission.release(live, gateway)
        await gateway.wait_closed()


async def _handshake(
    service: Service, scope: Scope, receive: Receive, send: Send
) -> tuple[LivePlant, Gateway]:
    headers = [(name.lower(), value) for name, value in scope["headers"]]
    named = dict(headers)
    if not (path := _PATH.fullmatch(scope["path"])):
        raise Refusal(404, "streams are at /v1/plants/{id}/stream")
    origin = named.get(b"origin")
    if (
        origin is not None
        and origin.partition(b"://")[2].lower() != named.get(b"host", b"?").lower()
    ):
        raise Refusal(403, "a page from another origin may not open a stream")
    token = await service.fleet.authenticate(bearer(headers))
    require_stream(token, path[1])
    given = _DIAL.fullmatch(named.get(b"plantmark-dial", b""))
    dial = Dial(given[1].decode(), int(given[2])) if given else Dial()
    gateway = Gateway(send, token, dial, (scope.get("client") or [""])[0])
    # Before the handshake is answered, the only thing that can arrive is a hang-up.
    hang_up = asyncio.ensure_future(receive())
    try:
        return await service.admission.admit(path[1], gateway, hang_up.done), gateway
    finally:
        hang_up.cancel()


def _hello(live: LivePlant) -> Hello:
    blueprint, sample_time = live.blueprint, live.record.definition.sample_time
    inputs, outputs = len(blueprint.inputs), len(blueprint.outputs)
    return Hello(PROTOCOL, live.guard.next_seq, sample_time, inputs, outputs)

"""JSON responses, and the one place where an error becomes one."""

import asyncio
import json
from collections.abc import AsyncIterator

import msgspec
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from plantmark.errors import PlantError, PlantmarkError
from plantmark.server.monitoring.counters import Counters
from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.refusals import as_refusal

CHUNK_BYTES = 32 * 1024

_HEADERS = {
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    # Part of the API: release 0.2's client refuses a filtered answer that lacks it.
    "plantmark-api": "3",
}
_ADVICE = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}
_JSON = "application/json"


def respond(body: object, status: int = 200) -> Response:
    content = body if isinstance(body, bytes) else msgspec.json.encode(body)
    return Response(content, status, _HEADERS, _JSON)


class Streamed(Response):
    """For a body that grows with the fleet. It is made only as fast as the reader takes it."""

    def __init__(self, parts: AsyncIterator[bytes], status: int = 200, type: str = _JSON) -> None:
        self.status_code, self.media_type, self.background = status, type, None
        self._parts = parts
        self.init_headers(_HEADERS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        status, headers, chunk = self.status_code, self.raw_headers, bytearray()
        await send({"type": "http.response.start", "status": status, "headers": headers})
        async for part in self._parts:
            chunk += part
            if len(chunk) >= CHUNK_BYTES:
                await send({"type": "http.response.body", "body": bytes(chunk), "more_body": True})
                chunk.clear()
                await asyncio.sleep(0)
        await send({"type": "http.response.body", "body": bytes(chunk)})


def refuse(counters: Counters, error: PlantmarkError, scope: Scope) -> Response:
    refusal = as_refusal(error)
    status, body = refusal.status, dict[str, object](detail=str(refusal))
    if isinstance(error, PlantError):
        status, body["problems"] = 422, [problem._asdict() for problem in error.problems]
    counters.refused_requests[status] += 1
    log_sparingly(
        "request_refused",
        str(status),
        path=scope["path"][:200],
        address=(scope.get("client") or [""])[0],
        detail=str(error)[:500],
    )
    # Python's encoder, because a message may quote text that is not valid Unicode.
    return Response(json.dumps(body), status, _HEADERS | _ADVICE.get(status, {}), _JSON)

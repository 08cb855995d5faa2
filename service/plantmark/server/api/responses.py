"""JSON responses, and the one place where an error becomes one."""

import json

import msgspec
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from plantmark.errors import PlantError, PlantmarkError
from plantmark.server.monitoring.counters import Counters
from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import in_slices
from plantmark.store import StoreError

CHUNK_BYTES = 32 * 1024

_HEADERS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": "1"}}


def respond(body: object, status: int = 200) -> Response:
    content = body if isinstance(body, bytes) else msgspec.json.encode(body)
    return Response(content, status, {"cache-control": "no-store"}, "application/json")


class InParts(Response):
    """For a body that grows with the fleet, and so is never copied or written in one go."""

    def __init__(self, parts: list[bytes], media_type: str) -> None:
        headers = {"cache-control": "no-store", "content-length": str(sum(map(len, parts)))}
        super().__init__(None, 200, headers, media_type)
        self._parts = parts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        chunk = bytearray()
        async for part in in_slices(self._parts):
            chunk += part
            if len(chunk) > CHUNK_BYTES:
                await send({"type": "http.response.body", "body": bytes(chunk), "more_body": True})
                chunk.clear()
        await send({"type": "http.response.body", "body": bytes(chunk)})


def refuse(counters: Counters, error: PlantmarkError, scope: Scope) -> Response:
    body: dict[str, object] = {"detail": str(error)}
    status = error.status if isinstance(error, Refusal) else 503
    if isinstance(error, PlantError):
        status, body["problems"] = 422, [problem._asdict() for problem in error.problems]
    elif isinstance(error, StoreError):
        # The store's address and its driver's words are for the log, not for every client.
        body["detail"] = "the store is unavailable; try again"
    counters.refused_requests[status] += 1
    log_sparingly(
        "request_refused",
        str(status),
        path=scope["path"][:200],
        address=(scope.get("client") or [""])[0],
        detail=str(error)[:500],
    )
    # Python's encoder, because a message may quote text that is not valid Unicode.
    return Response(json.dumps(body), status, _HEADERS.get(status), "application/json")

"""What one replica asks of another. No token opens it: see `fleet/peers.py`."""

from fastapi import APIRouter, Request, Response

from plantmark.server.api.access import TheService
from plantmark.server.api.bodies import read_body
from plantmark.server.fleet import peers

router = APIRouter(include_in_schema=False)

# Enough for every plant of the largest fleet.
MAX_TAKEOVER_BYTES = 16 * 2**20


@router.post(peers.PATH)
async def takeover(request: Request, service: TheService) -> Response:
    digest = request.headers.get(peers.DIGEST, "")
    service.peers.check(digest, request.headers.get(peers.SIGNATURE, ""))
    body = await read_body(request, MAX_TAKEOVER_BYTES)
    return Response(await service.peers.answer(digest, body))

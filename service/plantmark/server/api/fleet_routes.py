"""Probes, metrics, tokens, and the signals of many plants."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from plantmark.server.api.access import Admin, TheService, TheToken, Viewer
from plantmark.server.api.bodies import NewToken, PlantId, documented, read
from plantmark.server.api.responses import Streamed, respond
from plantmark.server.api.signals import signals_of
from plantmark.server.fleet import token_changes
from plantmark.server.fleet.tokens import foreign_plants, new_token
from plantmark.server.monitoring import metrics
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import in_slices
from plantmark.store import Token

router = APIRouter()

_A_TOKEN = {"name": "pump house", "role": "gateway", "plants": ["tank"]}


@router.get("/healthz")
async def liveness() -> Response:
    return respond({"status": "ok"})


@router.get("/readyz")
async def readiness(service: TheService) -> Response:
    # Ready even with the store down, or a load balancer would cut streams that still work.
    if not service.admission.is_open:
        raise Refusal(503, "the service is stopping")
    return respond({"status": "ok", "store": "up" if service.fleet.is_store_up else "down"})


@router.get("/metrics", response_class=Response)
async def get_metrics(_: Viewer, service: TheService) -> Response:
    return Streamed(in_slices(await metrics.render(service)), type=metrics.CONTENT_TYPE)


@router.get("/v1/signals")
async def list_signals(
    token: TheToken,
    service: TheService,
    plant: Annotated[list[PlantId], Query(max_length=100, default_factory=list)],
) -> Response:
    """Plants that are unknown, or not a gateway's own, are left out."""
    await service.fleet.refresh()
    records, foreign = service.fleet.records, foreign_plants(token, plant)
    found = {
        id: signals_of(records[id].definition)
        async for id in in_slices(plant)
        if id in records and id not in foreign
    }
    return respond({"plants": found})


def _token(token: Token) -> dict[str, object]:
    return {"id": token.id, "name": token.name, "role": token.role, "plants": token.plants}


@router.get("/v1/tokens")
async def list_tokens(_: Admin, service: TheService) -> Response:
    await service.fleet.refresh()
    return respond({"tokens": [_token(token) for token in service.fleet.keyring.stored]})


@router.post("/v1/tokens", status_code=201, openapi_extra=documented(NewToken, _A_TOKEN))
async def create_token(actor: Admin, request: Request, service: TheService) -> Response:
    wanted = await read(request, NewToken)
    wanted.check()
    token, secret = new_token(wanted.name, wanted.role, wanted.plants or [])
    await token_changes.add_token(service.fleet, token, actor)
    return respond({**_token(token), "token": secret}, 201)


@router.delete("/v1/tokens/{id}", status_code=204)
async def revoke_token(actor: Admin, id: str, service: TheService) -> None:
    await token_changes.revoke_token(service.fleet, id, actor)

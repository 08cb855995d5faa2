"""`/v1/plants`."""

import time
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Request, Response

from plantmark.errors import PlantError
from plantmark.plant import Plant, Target
from plantmark.plant.files import MAX_BYTES
from plantmark.server.api.access import Admin, Operator, TheService, Viewer
from plantmark.server.api.bodies import (
    Ack,
    Setpoint,
    documented,
    plant_id,
    read,
    read_body,
    read_document,
)
from plantmark.server.api.responses import InParts, respond
from plantmark.server.monitoring.logs import timestamp
from plantmark.server.tasks import in_slices
from plantmark.store import PlantRecord

router = APIRouter(prefix="/v1/plants")

SILENT_SECONDS, SILENT_SAMPLES = 10, 40

_SMALLEST_PLANT = {
    "sample_time": 1.0,
    "model": {"A": [[0.9]], "B": [[1.0]], "C": [[1.0]], "Q": [0.1], "R": [0.1]},
    "controller": {"type": "lqg", "W": [1.0], "U": [1.0]},
    "watermark": {"budget_percent": 5},
}


async def _existing(id: str, service: TheService) -> str:
    if id not in service.fleet.records:
        await service.fleet.refresh()
    return service.fleet.record(id).id


# It follows the role in each signature, so that a stranger cannot learn which plants exist.
Existing = Annotated[str, Depends(_existing)]


def _status(view: PlantRecord) -> str:
    """As in the last reply, unless that was so long ago that the plant is not being guarded."""
    state, patience = view.state, max(SILENT_SECONDS, SILENT_SAMPLES * view.definition.sample_time)
    is_silent = state.last_sample and time.time() - state.last_sample > patience
    return "blind" if is_silent and not view.alarm else state.status


def _state(view: PlantRecord) -> bytes:
    state = view.state
    return msgspec.json.encode(
        {
            "id": view.id,
            "connected": view.connected,
            "status": _status(view),
            "alarm": view.alarm,
            "statistic": state.statistic,
            "threshold": view.definition.threshold,
            "suspects": view.suspects,
            "echo_gain": state.echo_gain,
            "setpoint": view.setpoint,
            "last_sample": timestamp(state.last_sample) if state.last_sample else None,
            "last_alarm": timestamp(view.last_alarm) if view.last_alarm else None,
            "plant": msgspec.Raw(view.definition.document),
        }
    )


@router.get("")
async def list_plants(_: Viewer, service: TheService) -> Response:
    fleet, parts = service.fleet, [b'{"plants":[']
    async for record in in_slices(await fleet.current_records()):
        parts.append((b"," if len(parts) > 1 else b"") + _state(fleet.view(record)))
    return InParts([*parts, b"]}"], "application/json")


@router.get("/{id}")
async def get_plant(_: Viewer, plant: Existing, service: TheService) -> Response:
    return respond(_state(await service.fleet.current_view(plant)))


@router.put("/{id}", openapi_extra=documented(Plant, _SMALLEST_PLANT))
async def put_plant(actor: Admin, id: str, request: Request, service: TheService) -> Response:
    try:
        plant_id(id)
    except ValueError as error:
        raise PlantError("id", str(error)) from None
    view, is_new = await service.changes.put_plant(id, await read_body(request, MAX_BYTES), actor)
    return respond(_state(view), 201 if is_new else 200)


@router.delete("/{id}", status_code=204)
async def delete_plant(actor: Admin, plant: Existing, service: TheService) -> None:
    await service.changes.delete_plant(plant, actor)


@router.get("/{id}/design")
async def get_design(_: Operator, plant: Existing, service: TheService) -> Response:
    fleet = service.fleet
    await fleet.refresh()
    return respond(await fleet.designs.report(fleet.record(plant).definition))


@router.put("/{id}/threshold", openapi_extra=documented(Target, {"false_alarm_interval": "30d"}))
async def put_threshold(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    return respond(await service.changes.retune(plant, await read_document(request), actor))


@router.post("/{id}/ack", openapi_extra=documented(Ack, {"note": "checked"}, required=False))
async def acknowledge(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    await service.changes.acknowledge(plant, (await read(request, Ack)).note, actor)
    return respond(_state(await service.fleet.current_view(plant)))


@router.put("/{id}/setpoint", openapi_extra=documented(Setpoint, {"y": [12.4, 12.7]}))
async def put_setpoint(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    await service.changes.set_setpoint(plant, (await read(request, Setpoint)).y, actor)
    return respond(_state(await service.fleet.current_view(plant)))

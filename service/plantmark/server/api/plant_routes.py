"""`/v1/plants`."""

import time
from typing import Annotated

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response

from plantmark.errors import PlantError
from plantmark.evidence.record import withhold
from plantmark.plant import Plant, Target
from plantmark.plant.files import MAX_BYTES
from plantmark.plant.values import Identifier
from plantmark.server.api.access import (
    Admin,
    Operator,
    TheService,
    TheToken,
    Viewer,
    ViewerOrItsGateway,
)
from plantmark.server.api.bodies import (
    Acknowledgement,
    DrillOptions,
    LaterNote,
    Note,
    PlantId,
    Setpoint,
    Standby,
    documented,
    plant_id,
    read,
    read_body,
    read_document,
)
from plantmark.server.api.record_routes import event_fields
from plantmark.server.api.responses import respond
from plantmark.server.api.signals import signals_of
from plantmark.server.api.states import many_states, one_state
from plantmark.server.fleet.operator_standby import Reach
from plantmark.server.fleet.tokens import require_role
from plantmark.server.refusals import Refusal

router = APIRouter(prefix="/v1/plants")

_NOTE = documented(Note, {"note": "checked"}, required=False)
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


@router.get("")
async def list_plants(
    _: Viewer,
    service: TheService,
    limit: Annotated[int | None, Query(ge=1, le=1000)] = None,
    after: PlantId | None = None,
    area: Identifier | None = None,
) -> Response:
    plants = await service.views.ids(after or "", area)
    if limit is None:
        return many_states(service.views.each(plants))
    last = plants[limit - 1] if len(plants) > limit else None
    return many_states(service.views.each(plants[:limit]), next=last)


@router.get("/{id}")
async def get_plant(_: Viewer, plant: Existing, service: TheService) -> Response:
    return one_state(await service.views.with_returns(await service.views.current(plant)))


@router.put("/{id}", openapi_extra=documented(Plant, _SMALLEST_PLANT))
async def put_plant(actor: Admin, id: str, request: Request, service: TheService) -> Response:
    body, only_new = (
        await read_body(request, MAX_BYTES),
        request.headers.get("if-none-match") == "*",
    )
    old = service.fleet.records.get(id)
    is_new = await service.changes.put_plant(_checked(id), body, actor, only_new=only_new)
    if not old or old.definition.area != service.fleet.record(id).definition.area:
        await service.standbys.include(id, actor)
    return one_state(await service.views.current(id), 201 if is_new else 200)


def _checked(id: str) -> str:
    try:
        return plant_id(id)
    except ValueError as error:
        raise PlantError("id", str(error)) from None


@router.delete("/{id}", status_code=204)
async def delete_plant(actor: Admin, plant: Existing, service: TheService) -> None:
    await service.changes.delete_plant(plant, actor)


@router.get("/{id}/design")
async def get_design(_: Operator, plant: Existing, service: TheService) -> Response:
    fleet = service.fleet
    await fleet.refresh()
    definition, drill = fleet.record(plant).definition, await service.drills.latest(plant)
    if (live := fleet.live.get(plant)) and live.has_unstored_model:
        definition, drill = live.definition_with_model(), None
    report = msgspec.json.decode(await fleet.designs.report(definition, drill))
    if live:
        return respond({**report, "survey": live.summaries.survey(is_wanted_now=True)})
    return respond({**report, "survey": (await service.views.current(plant)).state.survey})


@router.post("/{id}/drill", openapi_extra=documented(DrillOptions, {"alert": True}, required=False))
async def run_drill(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    options = await read(request, DrillOptions)
    return respond(await service.drills.run(plant, actor, alert=options.alert))


@router.get("/{id}/signals")
async def get_signals(_: ViewerOrItsGateway, plant: Existing, service: TheService) -> Response:
    await service.fleet.refresh()
    return respond(signals_of(service.fleet.record(plant).definition))


@router.get("/{id}/evidence")
async def get_evidence(
    _: Viewer,
    id: str,
    service: TheService,
    event: Annotated[int | None, Query(ge=0, le=2**53)] = None,
) -> Response:
    """A deleted plant's records stay, as its events do."""
    fleet = service.fleet
    alarm = fleet.alarms.alarm(id) if event is None and fleet.alarms.is_unstored(id) else None
    found = (None, alarm.evidence) if alarm else await fleet.store.evidence(_checked(id), event)
    if not found:
        await _existing(id, service)
        which = "has had no alarm" if event is None else f"has no alarm with the event id {event}"
        raise Refusal(404, f"the plant {which}")
    if not found[1]:
        raise Refusal(404, "no evidence was kept for this alarm")
    return respond({"event": found[0], **withhold(msgspec.json.decode(found[1]), time.time())})


@router.put("/{id}/threshold", openapi_extra=documented(Target, {"false_alarm_interval": "30d"}))
async def put_threshold(
    actor: Operator, plant: Existing, request: Request, service: TheService, preview: bool = False
) -> Response:
    fleet, target = service.fleet, await read_document(request)
    if preview:
        await fleet.refresh()
        return respond((await fleet.designs.retune(fleet.record(plant).definition, target))[1])
    return respond(await service.changes.retune(plant, target, actor))


@router.post(
    "/{id}/ack", openapi_extra=documented(Acknowledgement, {"note": "checked"}, required=False)
)
async def acknowledge(
    actor: Operator, token: TheToken, plant: Existing, request: Request, service: TheService
) -> Response:
    ack = await read(request, Acknowledgement)
    if ack.relearn:
        require_role(token, "admin")
    await service.changes.acknowledge(plant, ack.note, actor, ack.alarm, relearn=ack.relearn)
    return one_state(await service.views.current(plant))


@router.post(
    "/{id}/notes", status_code=201, openapi_extra=documented(LaterNote, {"note": "a loose wire"})
)
async def add_note(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    later = await read(request, LaterNote)
    await service.fleet.catch_up()
    record = service.fleet.record(plant)
    event = await service.changes.add_note(record, later.note, actor, later.alarm)
    return respond(event_fields(event), 201)


@router.put("/{id}/setpoint", openapi_extra=documented(Setpoint, {"y": [12.4, 12.7]}))
async def put_setpoint(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    await service.changes.set_setpoint(plant, (await read(request, Setpoint)).y, actor)
    return one_state(await service.views.current(plant))


@router.put("/{id}/standby", openapi_extra=documented(Standby, {"for": "4h", "note": "in manual"}))
async def begin_standby(
    actor: Operator, plant: Existing, request: Request, service: TheService
) -> Response:
    wanted = await read(request, Standby)
    await service.standbys.begin(Reach("plant", plant), wanted.seconds, wanted.note, actor)
    return one_state(await service.views.current(plant))


@router.delete("/{id}/standby")
async def end_standby(actor: Operator, plant: Existing, service: TheService) -> Response:
    await service.standbys.end(Reach("plant", plant), actor)
    return one_state(await service.views.current(plant))


@router.post("/{id}/relearn", openapi_extra=_NOTE)
async def relearn(actor: Admin, plant: Existing, request: Request, service: TheService) -> Response:
    await service.changes.relearn(plant, (await read(request, Note)).note, actor)
    return one_state(await service.views.current(plant))


@router.post("/{id}/arm", openapi_extra=_NOTE)
async def arm(actor: Admin, plant: Existing, request: Request, service: TheService) -> Response:
    await service.changes.arm(plant, True, (await read(request, Note)).note, actor)
    return one_state(await service.views.current(plant))


@router.post("/{id}/disarm", openapi_extra=_NOTE)
async def disarm(actor: Admin, plant: Existing, request: Request, service: TheService) -> Response:
    await service.changes.arm(plant, False, (await read(request, Note)).note, actor)
    return one_state(await service.views.current(plant))

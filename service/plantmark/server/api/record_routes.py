"""The record: events and coverage."""

from datetime import UTC
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Response

from plantmark.plant.values import Identifier, Label
from plantmark.server.api.access import TheService, Viewer
from plantmark.server.api.bodies import PlantId
from plantmark.server.api.filters import Moment, only, period
from plantmark.server.api.responses import Streamed, respond
from plantmark.server.coverage.document import as_html, sections_of
from plantmark.server.coverage.report import Question
from plantmark.server.coverage.spreadsheet import as_csv
from plantmark.server.coverage.stays import events_of_area
from plantmark.server.monitoring.logs import timestamp
from plantmark.server.tasks import in_slices
from plantmark.store import Event, EventFilter

router = APIRouter()

_EVENT_FILTERS = only("plant", "area", "type", "token", "since", "until", "before", "limit")


@router.get("/v1/events")
async def list_events(
    _: Viewer,
    _known: Annotated[None, Depends(_EVENT_FILTERS)],
    service: TheService,
    plant: PlantId | None = None,
    area: Identifier | None = None,
    type: Annotated[str | None, Query(pattern=r"^[a-z_]+(,[a-z_]+)*$", max_length=400)] = None,
    token: Annotated[Label | None, Query(min_length=1)] = None,
    since: Moment | None = None,
    until: Moment | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[int | None, Query(ge=0, le=2**53)] = None,
) -> Response:
    types = type.split(",") if type else ()
    wanted = EventFilter([plant] if plant else None, types, token, *period(since, until))
    if area:
        found = await events_of_area(service.fleet, area, wanted, before, limit + 1)
    else:
        found = await service.fleet.store.events(wanted, before, limit + 1)
    events = [{"id": id, **event_fields(event)} async for id, event in in_slices(found[:limit])]
    return respond({"events": events, "next": events[-1]["id"] if found[limit:] else None})


@router.get("/v1/coverage")
async def report_coverage(
    _: Viewer,
    _known: Annotated[None, Depends(only("since", "until", "area", "plant", "format"))],
    service: TheService,
    since: Moment | None = None,
    until: Moment | None = None,
    area: Identifier | None = None,
    plant: PlantId | None = None,
    format: Literal["json", "csv", "html"] = "json",
) -> Response:
    report = await service.reports.report(Question(*period(since, until), area, plant))
    if format == "csv":
        return Streamed(as_csv(report), type="text/csv")
    if format == "html":
        page = as_html(await sections_of(report, UTC), service.console.files.report_styles)
        return Streamed(page, type="text/html")
    return Streamed(report.as_json())


def event_fields(event: Event) -> dict[str, object]:
    token_id, token_name = event.actor or (None, None)
    return {
        "time": timestamp(event.time),
        "plant": event.plant,
        "type": event.type,
        "token": token_name,
        "token_id": token_id,
        "details": event.details,
    }

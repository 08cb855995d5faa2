"""`/v1/areas`: each area's plants, and how far their probes move one another's readings."""

from collections import Counter

from fastapi import APIRouter, Response

from plantmark.detection.method import Json
from plantmark.plant.durations import DAY
from plantmark.server.api.access import TheService, Viewer
from plantmark.server.api.responses import respond
from plantmark.server.fleet.views import PlantView
from plantmark.server.refusals import Refusal
from plantmark.server.service import Service
from plantmark.server.tasks import in_slices

router = APIRouter(prefix="/v1/areas")

_COUNTED = ("guarded", "alarm", "unanswered", "standby", "learning", "unguarded")


@router.get("")
async def list_areas(_: Viewer, service: TheService) -> Response:
    await service.fleet.refresh()
    members: dict[str, list[str]] = {}
    for id, record in sorted(service.fleet.records.items()):
        if area := record.definition.area:
            members.setdefault(area, []).append(id)
    return respond({"areas": [await _area(service, *each) for each in sorted(members.items())]})


@router.get("/{name}")
async def get_area(_: Viewer, name: str, service: TheService) -> Response:
    if not (plants := await service.views.ids(area=name)):
        raise Refusal(404, "no plant names this area")
    return respond(await _area(service, name, plants))


async def _area(service: Service, name: str, plants: list[str]) -> Json:
    views = [view async for view in service.views.each(plants)]
    counts, couplings, false_alarms = Counter(map(_counted_as, views)), [], 0.0
    async for view in in_slices(views):
        couplings += [each for each in _swings(service, view) if each["plant"] in plants]
        false_alarms += 365 * DAY / view.record.definition.false_alarm_interval
    return {
        "name": name,
        "plants": plants,
        "counts": {"plants": len(views), **{key: counts[key] for key in _COUNTED}},
        "warnings": _warnings(views),
        "false_alarms_per_year": false_alarms,
        "couplings": couplings,
    }


def _counted_as(view: PlantView) -> str:
    if view.guarded or view.unanswered:
        return "guarded" if view.guarded else "unanswered"
    return view.status if view.status in _COUNTED else "unguarded"


def _swings(service: Service, view: PlantView) -> list[Json]:
    if live := service.fleet.live.get(view.record.id):
        return live.summaries.swings()
    snapshot = view.state.snapshot or {}
    return snapshot.get("area", snapshot).get("swings", [])  # type: ignore[no-any-return]


def _warnings(views: list[PlantView]) -> list[str]:
    parts: dict[str, list[str]] = {}
    for view in (view for view in views if view.connected):
        parts.setdefault(view.record.owner, []).append(view.record.id)
    warnings = []
    if len(parts) > 1:
        named = "; ".join(", ".join(part) for part in sorted(parts.values()))
        warnings.append(
            f"The area is split between {len(parts)} replicas ({named}). Each part works alone, "
            "and keeps to the others' limits. Put its plants on one gateway's stream."
        )
    if parts and (away := [view.record.id for view in views if not view.connected]):
        warnings.append(
            f"Not connected: {', '.join(away)}. The others work without their readings and valves, "
            "and keep to their limits."
        )
    return warnings

"""`/` and `/console`. They serve only the console's own pages, and are no part of the REST API."""

import heapq
import time
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from plantmark.plant.files import MAX_BYTES
from plantmark.server.api.access import token_of
from plantmark.server.api.bodies import read_body
from plantmark.server.api.filters import moment, period
from plantmark.server.api.responses import respond
from plantmark.server.api.signals import signals_of
from plantmark.server.console.cookies import credentials, set_cookie
from plantmark.server.console.gateway_config import gateway_config
from plantmark.server.console.ranking import KINDS, PAGE_SIZE, Filter, Kind, kind_of, tally
from plantmark.server.console.wear import wear_of
from plantmark.server.coverage.document import sections_of
from plantmark.server.coverage.report import Question
from plantmark.server.fleet.fleet import STORE_WAIT
from plantmark.server.fleet.tokens import bearer, require_role
from plantmark.server.fleet.views import PlantView
from plantmark.server.monitoring.logs import log
from plantmark.server.refusals import Refusal
from plantmark.server.service import Service
from plantmark.server.tasks import in_slices, with_timeout
from plantmark.store import Token

_FILTERS: dict[str, tuple[Kind, ...]] = {
    **{kind: (kind,) for kind in KINDS},
    "unguarded": ("unguarded", "learning"),
    "": KINDS,
}
_MAX_CODE_BYTES = 1024
_MOST_SUGGESTED = 20


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _viewer(request: Request) -> Token:
    token = await token_of(request, _service(request))
    require_role(token, "viewer")
    return token


async def file(request: Request) -> Response:
    name = request.path_params.get("name", "index.html")
    return _service(request).console.files.response(name, request.headers.get("if-none-match", ""))


# Sessions


def _session(token: Token) -> dict[str, str]:
    return {"name": token.name, "role": token.role}


async def _begin(request: Request, token: Token) -> Response:
    sessions, earlier = _service(request).console.sessions, credentials(request)
    if token.role == "gateway":
        raise Refusal(403, "this is a gateway's token; sign in as a viewer, operator or admin")
    given, seconds = await sessions.begin(token, earlier.key)
    await sessions.end(earlier)
    log("signed_in", token=token.name, address=request.client and request.client.host)
    response = respond(_session(token), 201)
    set_cookie(request, response, given, seconds)
    return response


async def sign_in(request: Request) -> Response:
    secret = bearer(request.scope["headers"])
    return await _begin(request, await _service(request).fleet.authenticate(secret))


async def get_session(request: Request) -> Response:
    """Null if there is none: a first visit is no refusal, to be counted and logged."""
    token = await _service(request).console.sessions.find(credentials(request))
    return respond(token and _session(token))


async def sign_out(request: Request) -> Response:
    given, response = credentials(request), Response(status_code=204)
    await _service(request).console.sessions.end(given)
    set_cookie(request, response, given._replace(cookie=""), 0)
    return response


async def make_link(request: Request) -> Response:
    """It takes the token itself, or a session could renew itself for ever."""
    service = _service(request)
    token = await service.fleet.authenticate(bearer(request.scope["headers"]))
    require_role(token, "admin")
    return respond({"path": f"/#/link/{await service.console.sessions.new_link(token)}"}, 201)


async def use_link(request: Request) -> Response:
    credentials(request)  # A request that will be refused must not use the link up.
    code = (await read_body(request, _MAX_CODE_BYTES)).decode(errors="replace")
    return await _begin(request, await _service(request).console.sessions.use_link(code))


# What the pages poll


async def status(request: Request) -> Response:
    token, service = await _viewer(request), _service(request)
    fleet, ranking = service.fleet, service.console.ranking
    await ranking.update()
    is_cut_off = fleet.is_shared and not fleet.is_store_up
    return respond(
        {
            "time": time.time(),
            "session": _session(token),
            "store": "up" if fleet.is_store_up else "down",
            **tally(ranking.groups),
            "newest_alarm": next(iter(ranking.groups["alarm"]), None),
            "replica": fleet.replica,
            "alarms_known": [id for _, id in ranking.groups["alarm"]] if is_cut_off else None,
        }
    )


async def fleet(request: Request) -> Response:
    await _viewer(request)
    console, query = _service(request).console, request.query_params
    show, number = query.get("show", ""), query.get("page", "0")
    if show not in _FILTERS:
        raise Refusal(422, f"show: expected one of {', '.join(KINDS)}")
    if not (number.isdecimal() and len(number) < 10):
        raise Refusal(422, "page: expected a whole number of up to 9 digits")
    await console.ranking.update()
    wanted = Filter(_FILTERS[show], query.get("search", "").strip(), query.get("area", ""))
    page = await console.ranking.page(wanted, int(number))
    sparklines = await console.trends.of("sparkline", [view.record.id for view in page.views])
    return respond(
        {
            **tally(page.groups),
            "extent": console.ranking.extent(wanted.area),
            "plants": [_row(view, sparklines.get(view.record.id)) for view in page.views],
            "matches": page.matches,
            "page": page.number,
            "page_size": PAGE_SIZE,
        }
    )


async def extent(request: Request) -> Response:
    """With the standbys as they are at this moment, to be checked just before one is changed."""
    await _viewer(request)
    service, area = _service(request), request.query_params.get("area", "")
    await service.console.ranking.look_at(await service.views.ids(area=area or None))
    return respond(service.console.ranking.extent(area))


def _row(view: PlantView, sparkline: object) -> dict[str, object]:
    return {
        "id": view.record.id,
        "area": view.record.definition.area,
        "kind": kind_of(view),
        "unanswered": view.unanswered,
        "unguarded_outputs": view.state.unguarded_outputs,
        "stuck_valves": [each["name"] for each in view.state.valves if each["following"] is False],
        "status": view.status,
        "reason": view.reason,
        "connected": view.connected,
        "suspects": view.suspects,
        "last_alarm": view.last_alarm or None,
        "last_answer": view.last_answer or None,
        "standbys": [each._asdict() for each in view.standbys],
        "sparkline": sparkline,
    }


async def names(request: Request) -> Response:
    """For the filters: every area, and the plants that a search is most likely to mean."""
    await _viewer(request)
    ranking, search = _service(request).console.ranking, request.query_params.get("search", "")
    await ranking.update()
    groups = await ranking.matching(Filter(search=search)) if search else {}
    found = (plant for group in groups.values() for _, plant in group)
    plants = heapq.nsmallest(_MOST_SUGGESTED, found, key=lambda plant: (len(plant), plant))
    return respond({"areas": sorted(+ranking.area_sizes), "plants": plants})


async def tokens(request: Request) -> Response:
    """As `/v1/tokens`, with the plants that each has outlived or is waiting for."""
    own, fleet = await _viewer(request), _service(request).fleet
    require_role(own, "admin")
    await fleet.refresh()
    times = await with_timeout(fleet.store.token_times(), STORE_WAIT) or {}
    streaming = {gateway.token.id for gateway in fleet.gateways}
    listed = [
        {
            "id": token.id,
            "name": token.name,
            "role": token.role,
            "plants": token.plants,
            "missing": [plant for plant in token.plants if plant not in fleet.records],
            "is_yours": token.id == own.id,
            "made": (known := times.get(token.id, (None, None)))[0],
            "streamed": time.time() if token.id in streaming else known[1],
        }
        async for token in in_slices(list(fleet.keyring.stored))
    ]
    return respond({"tokens": sorted(listed, key=lambda token: not token["missing"])})


async def trend(request: Request) -> Response:
    await _viewer(request)
    plant = request.path_params["id"]
    trends = await _service(request).console.trends.of("trend", [plant])
    return respond({"trend": trends.get(plant)})


async def wear(request: Request) -> Response:
    await _viewer(request)
    fleet, query = _service(request).fleet, request.query_params
    plants = fleet.members(query["area"]) if "area" in query else [query.get("plant", "")]
    return respond(await wear_of(fleet, [plant for plant in plants if plant in fleet.records]))


async def coverage(request: Request) -> Response:
    await _viewer(request)
    query = request.query_params
    try:
        since, until = (moment(query[key]) if key in query else None for key in ("since", "until"))
    except ValueError as error:
        raise Refusal(422, str(error)) from None
    asked = Question(*period(since, until), query.get("area"), None)
    report = await _service(request).reports.report(asked)
    return respond({"sections": await sections_of(report, _zone(query.get("zone", "UTC")))})


def _zone(name: str) -> tzinfo:
    """Each time names its zone, so UTC misleads nobody whose own zone we do not know."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC


async def config(request: Request) -> Response:
    require_role(await _viewer(request), "admin")
    fleet, plant = _service(request).fleet, request.path_params["id"]
    await fleet.refresh()
    signals = signals_of(fleet.record(plant).definition)
    return respond({"text": gateway_config(plant, signals, request.query_params.get("url", ""))})


async def read_plant_file(request: Request) -> Response:
    """The document in a plant file's text, so that the form can show it in its fields."""
    require_role(await _viewer(request), "admin")
    body = await read_body(request, MAX_BYTES)
    return respond({"plant": await _service(request).fleet.designs.load(body)})


# Plain routes cost a poll less than FastAPI's do, and stay out of the OpenAPI document.
ROUTES = [
    Route("/", file),
    Route("/console/static/{name:path}", file),
    Route("/console/status", status),
    Route("/console/fleet", fleet),
    Route("/console/extent", extent),
    Route("/console/names", names),
    Route("/console/tokens", tokens),
    Route("/console/plants/{id}/trend", trend),
    Route("/console/plants/{id}/gateway-config", config),
    Route("/console/plant-file", read_plant_file, methods=["POST"]),
    Route("/console/wear", wear),
    Route("/console/coverage", coverage),
    Route("/console/session", get_session),
    Route("/console/session", sign_in, methods=["POST"]),
    Route("/console/session", sign_out, methods=["DELETE"]),
    Route("/console/links", make_link, methods=["POST"]),
    Route("/console/session/link", use_link, methods=["POST"]),
]

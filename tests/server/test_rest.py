import json
import math
import subprocess
import sys

import pytest
import yaml

from tests.server.rig import QUICK, RESHAPED, history, refusal
from tests.support.service import Service

ROLES = ["gateway", "viewer", "operator", "admin"]
LEAST_ROLES = {
    "GET /healthz": None,
    "GET /readyz": None,
    "GET /metrics": "viewer",
    "GET /v1/plants": "viewer",
    "GET /v1/plants/{id}": "viewer",
    "PUT /v1/plants/{id}": "admin",
    "DELETE /v1/plants/{id}": "admin",
    "GET /v1/plants/{id}/design": "operator",
    "PUT /v1/plants/{id}/threshold": "operator",
    "POST /v1/plants/{id}/ack": "operator",
    "PUT /v1/plants/{id}/setpoint": "operator",
    "GET /v1/plants/{id}/signals": "gateway",
    "GET /v1/signals": "gateway",
    "GET /v1/plants/{id}/evidence": "viewer",
    "PUT /v1/plants/{id}/standby": "operator",
    "DELETE /v1/plants/{id}/standby": "operator",
    "POST /v1/plants/{id}/relearn": "admin",
    "POST /v1/plants/{id}/arm": "admin",
    "POST /v1/plants/{id}/disarm": "admin",
    "POST /v1/plants/{id}/notes": "operator",
    "GET /v1/areas": "viewer",
    "GET /v1/areas/{name}": "viewer",
    "POST /v1/plants/{id}/drill": "operator",
    "PUT /v1/areas/{name}/standby": "operator",
    "DELETE /v1/areas/{name}/standby": "operator",
    "PUT /v1/standby": "operator",
    "DELETE /v1/standby": "operator",
    "GET /v1/events": "viewer",
    "GET /v1/coverage": "viewer",
    "GET /v1/tokens": "admin",
    "POST /v1/tokens": "admin",
    "DELETE /v1/tokens/{id}": "admin",
}
BODIES = {
    "PUT /v1/plants/{id}": QUICK,
    "PUT /v1/plants/{id}/threshold": {"arl_h": 1e9},
    "PUT /v1/plants/{id}/setpoint": {"y": [1, 1]},
    "POST /v1/tokens": {"name": "new", "role": "viewer"},
    "PUT /v1/plants/{id}/standby": {"for": "1h"},
    "POST /v1/plants/{id}/notes": {"note": "a loose wire"},
    "PUT /v1/areas/{name}/standby": {"for": "1h"},
    "PUT /v1/standby": {"for": "0.001s"},  # other tests share the fleet
}
# What those who are let in hear, of a plant that has had no alarm and does not learn.
OUTCOMES = {
    "GET /v1/plants/{id}/evidence": 404,
    "POST /v1/plants/{id}/relearn": 409,
    "POST /v1/plants/{id}/drill": 409,
    "POST /v1/plants/{id}/arm": 409,
    "POST /v1/plants/{id}/disarm": 409,
}


def test_the_table_of_roles_has_every_route(service):
    paths = service.call("GET", "/openapi.json")["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert routes == set(LEAST_ROLES)


@pytest.mark.parametrize("route", LEAST_ROLES)
def test_every_route_with_every_role_and_with_none(service, plant, route):
    method, path = route.split()
    path = path.format(id=service.token("viewer")["id"] if "tokens" in path else plant, name=plant)
    if "areas" in path:
        service.put_plant(plant, {**QUICK, "area": plant})
    least = LEAST_ROLES[route]

    def status(token, path=path):
        code = service.request(method, path, BODIES.get(route), token=token).status_code
        return "ok" if 200 <= code < 300 or code == OUTCOMES.get(route) else code

    for stranger in ("", "pm_wrong"):
        assert status(stranger) == (401 if least else "ok")
        assert status(stranger, path.replace(plant, "absent")) == (401 if least else "ok")
    for role in ROLES:
        token = service.token(role, *[plant] * (role == "gateway"))["token"]
        is_allowed = not least or ROLES.index(role) >= ROLES.index(least)
        assert status(token) == ("ok" if is_allowed else 403), role


def test_the_stream_with_every_role_and_with_none(service, plant):
    assert refusal(service, plant, token="") == refusal(service, plant, token="pm_wrong") == 401
    for token in (
        service.token("viewer"),
        service.token("operator"),
        service.token("gateway", "x"),
    ):
        assert refusal(service, plant, token=token["token"]) == 403
        assert refusal(service, "absent", token=token["token"]) == 403
    for token in (service.token("gateway", "x", plant), service.token("admin")):
        with service.stream(plant, token=token["token"]) as stream:
            stream.step([0, 0])


def test_a_plant_is_created_replaced_listed_and_deleted(service, name):
    path = f"/v1/plants/{name}"
    assert service.request("PUT", path, data=yaml.safe_dump(QUICK)).status_code == 201
    assert service.plant(name)["plant"] == QUICK
    assert service.request("PUT", path, RESHAPED).status_code == 200
    state = service.plant(name)
    assert (state["plant"], state["connected"], state["alarm"]) == (RESHAPED, False, False)
    assert state["threshold"] == pytest.approx(math.log(1e12))
    assert state in service.call("GET", "/v1/plants")["plants"]
    assert service.request("DELETE", path).status_code == 204
    assert service.request("GET", path).status_code == 404
    assert history(service, name) == ["plant_created", "plant_replaced", "plant_deleted"]


def test_the_design_report_follows_a_retune(service, plant):
    point = service.retune(plant, arl_h=500, rule="calibrated")
    report = service.call("GET", f"/v1/plants/{plant}/design")
    assert report["threshold"] == point["threshold"] < math.log(500)
    assert report["watermark_covariance"] == [[pytest.approx(16), 0], [0, pytest.approx(16)]]


def test_events_are_paged_newest_first(service, plant):
    for arl_h in range(10, 15):
        service.retune(plant, arl_h=arl_h)
    pages, before = [], None
    while before or not pages:
        query = {"plant": plant, "limit": 2, "before": before}
        page = service.call("GET", "/v1/events", params=query)
        pages.append([event["details"].get("arl_h") for event in page["events"]])
        before = page["next"]
    assert pages == [[14, 13], [12, 11], [10, None]]


def model(**changes):
    return json.dumps({**QUICK, "model": {**QUICK["model"], **changes}})


UNREACHABLE = model(A=[[2, 0, 0, 0], *QUICK["model"]["A"][1:]], B=[[0, 0]] * 3 + [[1, 1]])
ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("route", "body", "field"),
    [
        ("PUT /v1/plants/{id}", model(R=[1]), "model.R"),
        ("PUT /v1/plants/{id}", model(R=[math.nan, 1]), "model.R"),
        ("PUT /v1/plants/{id}", UNREACHABLE, "model"),
        ("PUT /v1/plants/{id}", "", ""),
        ("PUT /v1/plants/{id}", b"\xff\x00{", ""),
        ("PUT /v1/plants/{id}", "[" * 100_000, ""),
        ("PUT /v1/plants/{id}", ALIASES, ""),
        ("PUT /v1/plants/%00", model(), "id"),
        ("PUT /v1/plants/a%0A", model(), "id"),
        ("PUT /v1/plants/{id}/threshold", '{"arl_h": 1}', "arl_h"),
        ("PUT /v1/plants/{id}/threshold", '{"arl_h": NaN}', "arl_h"),
        ("PUT /v1/plants/{id}/threshold", "{}", "arl_h"),
        ("PUT /v1/plants/{id}/threshold", '{"\\ud800": 1}', ""),
        ("PUT /v1/plants/{id}/setpoint", '{"y": [1e999, 0]}', "y"),
        ("POST /v1/plants/{id}/ack", '{"note": "\\ud800"}', "note"),
        ("POST /v1/plants/{id}/ack", '{"notes": "x"}', "notes"),
        ("POST /v1/tokens", '{"name": "x", "role": "root"}', "role"),
        ("POST /v1/tokens", '{"name": "x", "role": "gateway"}', "plants"),
        ("POST /v1/tokens", '{"name": "x", "role": "viewer", "plants": ["a"]}', "plants"),
        ("POST /v1/tokens", '{"name": "\\u0000", "role": "viewer"}', "name"),
        ("GET /v1/events?limit=0", None, "limit"),
        ("GET /v1/events?plant=%00", None, "plant"),
        ("GET /v1/events?before=99999999999999999999", None, "before"),
    ],
    ids=lambda value: ascii(value)[:32],
)
def test_a_bad_request_names_its_field_and_changes_nothing(service, plant, route, body, field):
    method, path = route.format(id=plant).split()
    before = service.call("GET", "/v1/events?limit=1")
    response = service.request(method, path, data=body)
    assert response.status_code == 422, response.text
    assert response.json()["problems"][0]["field"].startswith(field)
    assert service.call("GET", "/v1/events?limit=1") == before


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(tmp_path):

    with Service(tmp_path) as service:
        service.put_plant("tank", QUICK)
        # Half the runs aim at a plant that exists, so that they get past the 404.
        for settings in ('[parameters]\n"path.id" = "tank"\n', ""):
            (tmp_path / "schemathesis.toml").write_text(settings)
            run = subprocess.run(
                [
                    *(sys.executable, "-c", "from schemathesis.cli import schemathesis as s; s()"),
                    *("run", f"{service.url}/openapi.json", "--checks", "not_a_server_error"),
                    *("--header", f"Authorization: Bearer {service.admin_token}"),
                    *("--seed", "1", "--max-examples", "40", "--request-timeout", "120"),
                    *("--phases", "examples,coverage,fuzzing"),
                    *("--exclude-method", "DELETE") * bool(settings),
                    *("--suppress-health-check", "all"),
                ],
                cwd=tmp_path,
                capture_output=True,
                text=True,
                timeout=900,
            )
            assert run.returncode == 0, run.stdout + run.stderr
        assert {"retune", "plant_replaced"} <= set(history(service, "tank"))
        assert not [line for line in service.logs() if "exception" in line]


def test_the_signals_of_many_plants_are_those_of_each_that_the_token_may_see(service, plant):
    limits = {"size": [2], "peak": [8], "armed": False}
    loop = {"sample_time": 1, "inputs": [{}], "outputs": [{}], "controller": {"type": "bias"}}
    service.put_plant(probed := f"{plant}-probed", loop | {"watermark": limits})
    path = f"/v1/signals?plant={plant}&plant={probed}&plant=unknown"
    found = service.call("GET", path)["plants"]
    assert found == {id: service.call("GET", f"/v1/plants/{id}/signals") for id in (plant, probed)}
    assert [(each["size"], each["peak"]) for each in found[probed]["inputs"]] == [(2, 8)]
    assert (found[plant]["armed"], found[probed]["armed"]) == (True, False)
    gateway = {"name": "one", "role": "gateway", "plants": [probed]}
    token = service.call("POST", "/v1/tokens", gateway)["token"]
    assert list(service.call("GET", path, token=token)["plants"]) == [probed]

"""Areas in a plant's state, and one standby for an area or the fleet."""

import time

import pytest

from plantmark.server.api.filters import moment
from plantmark.server.fleet.operator_standby import Reach
from plantmark.store import Actor
from tests.server.inprocess import replica
from tests.server.rig import PROBED, history
from tests.store.helpers import event, synchronously
from tests.support.forked import ForkedService
from tests.support.service import eventually

AREAS = {"flow": "reactor", "level": "reactor", "drum": "boiler", "lone": None}


def put(service, plant, area):
    return service.put_plant(plant, PROBED | ({"area": area} if area else {}))


@pytest.fixture
def fleet(tmp_path):
    with ForkedService(tmp_path) as service:
        for plant, area in AREAS.items():
            assert put(service, plant, area)["area"] == area
        yield service


def scopes(service):
    plants = service.call("GET", "/v1/plants")["plants"]
    return {plant["id"]: plant["standby"]["scope"] for plant in plants if plant["standby"]}


def test_an_area_narrows_the_plants_and_labels_their_metrics(fleet):
    page = fleet.call("GET", "/v1/plants?area=reactor&limit=1")
    rest = fleet.call("GET", f"/v1/plants?area=reactor&limit=1&after={page['next']}")
    assert [plant["id"] for plant in page["plants"] + rest["plants"]] == ["flow", "level"]
    assert rest["next"] is None
    lines = fleet.request("GET", "/metrics").text.splitlines()
    assert 'plantmark_guarded{plant="drum",area="boiler"} 0' in lines
    assert 'plantmark_guarded{plant="lone"} 0' in lines
    put(fleet, "drum", "reactor")
    change = {"field": "area", "old": "boiler", "new": "reactor"}
    assert fleet.events("drum")[0]["details"]["changes"] == [change]
    assert fleet.request("PUT", "/v1/areas/boiler/standby", {"for": "1h"}).status_code == 404


def holds(service, plant):
    return [(each["scope"], each["note"]) for each in service.plant(plant)["standbys"]]


def test_each_standby_is_shown_and_an_end_ends_no_other(fleet):
    paths = {"plant": "/plants/flow", "area": "/areas/reactor", "fleet": ""}
    for ended in paths:
        for hours, (scope, path) in zip((4, 1, 2), paths.items(), strict=True):
            fleet.call("PUT", f"/v1{path}/standby", {"for": f"{hours}h", "note": scope})
        every = [(scope, scope) for scope in ("plant", "fleet", "area")]
        assert holds(fleet, "flow") == every
        fleet.call("DELETE", f"/v1{paths[ended]}/standby")
        assert holds(fleet, "flow") == [each for each in every if each[0] != ended]
        assert fleet.plant("flow")["standby"] == fleet.plant("flow")["standbys"][0]
    assert scopes(fleet.restart()) == {"flow": "plant", "level": "area"}
    assert fleet.call("DELETE", "/v1/standby")["plants"] == []
    [flow] = fleet.call("GET", "/v1/coverage?plant=flow")["plants"]
    hour_ahead = time.time() + 3000
    standing = [each["scope"] for each in flow["standbys"] if moment(each["until"]) > hour_ahead]
    assert standing == ["plant", "area"]


def test_a_plant_that_moves_leaves_its_areas_standby_and_keeps_its_own(fleet):
    fleet.call("PUT", "/v1/areas/reactor/standby", {"for": "8h", "note": "upset"})
    fleet.call("PUT", "/v1/plants/flow/standby", {"for": "1h", "note": "valve"})
    put(fleet, "flow", "boiler")
    assert holds(fleet, "flow") == [("plant", "valve")]
    assert history(fleet, "flow")[-2:] == ["standby_ended", "plant_replaced"]
    fleet.call("PUT", "/v1/areas/boiler/standby", {"for": "1h", "note": "trip"})
    put(fleet, "level", "boiler")
    assert holds(fleet, "level") == [("area", "trip")]


def test_the_past_belongs_to_the_area_that_a_plant_was_in(fleet):
    def note(plant, text):
        time.sleep(0.002)
        fleet.call("POST", f"/v1/plants/{plant}/notes", {"note": text})

    def notes(area, **query):
        found = fleet.call("GET", "/v1/events", params={"area": area, "type": "note", **query})
        return [each["details"]["note"] for each in found["events"]]

    def report(area, **query):
        plants = fleet.call("GET", "/v1/coverage", params={"area": area, **query})["plants"]
        return {each["id"]: (each["area"], each["seconds"], each["standbys"]) for each in plants}

    note("flow", "flow, early")
    note("level", "level, early")
    fleet.call("PUT", "/v1/plants/flow/standby", {"for": "1h"})
    fleet.call("DELETE", "/v1/plants/flow/standby")
    time.sleep(0.01)
    past = {"until": fleet.call("GET", "/v1/coverage")["until"]}
    before = report("reactor", **past), report("boiler", **past)
    time.sleep(0.01)
    put(fleet, "flow", "boiler")
    fleet.call("DELETE", "/v1/plants/level")
    put(fleet, "level", "boiler")
    note("flow", "flow, late")
    note("level", "level, late")
    put(fleet, "flow", "reactor")
    note("flow", "flow, back")
    assert (report("reactor", **past), report("boiler", **past)) == before
    assert notes("reactor") == ["flow, back", "level, early", "flow, early"]
    assert notes("reactor", limit=2) == notes("reactor")[:2]
    assert notes("boiler") == ["level, late", "flow, late"]
    assert report("boiler")["flow"][2] == [] != report("reactor")["flow"][2]
    now = {"until": fleet.call("GET", "/v1/coverage")["until"]}
    parts = (report(area, **now)["flow"][1]["unguarded"] for area in ("reactor", "boiler"))
    assert sum(parts) == pytest.approx(report(None, **now)["flow"][1]["unguarded"], abs=0.003)


def test_a_plant_that_joins_during_a_standby_is_not_probed(fleet):
    until = fleet.call("PUT", "/v1/areas/boiler/standby", {"for": "1h"})["until"]
    assert put(fleet, "new", "boiler")["standby"]["until"] == until
    assert put(fleet, "lone", "boiler")["status"] == "standby"
    assert put(fleet, "elsewhere", "reactor")["standby"] is None


@pytest.mark.slow
def test_each_setter_has_their_own_time_and_an_end_is_timed_when_it_came(fleet):
    first = fleet.call("PUT", "/v1/plants/flow/standby", {"for": "1h"})["standby"]
    time.sleep(0.01)
    second = fleet.call("PUT", "/v1/plants/flow/standby", {"for": "0.3s"})["standby"]
    assert second["since"] == first["since"] == first["set_at"] < second["set_at"]
    fleet.kill()
    eventually(lambda: time.time() > moment(second["until"]))
    fleet.start()
    eventually(lambda: "standby_ended" in history(fleet, "flow"))
    assert fleet.events("flow")[0]["time"] == second["until"]


def test_an_areas_standby_reaches_its_loops_on_every_replica(replicas, name):
    a, b = replicas
    plants = [f"{name}-a", f"{name}-b", f"{name}-outside"]
    for plant, area in zip(plants, [name, name, None], strict=True):
        put(a, plant, area)
    with a.stream(plants[0]) as here, b.stream(plants[1]) as there, b.stream(plants[2]) as outside:
        a.call("PUT", f"/v1/areas/{name}/standby", {"for": "1h", "note": "a trip"})
        assert here.step([0.0])["status"] == "standby"
        eventually(lambda: there.step([0.0])["status"] == "standby")
        assert outside.step([0.0])["status"] != "standby"
        b.call("DELETE", f"/v1/areas/{name}/standby")
        eventually(lambda: here.step([0.0])["status"] != "standby")
    events = a.call("GET", f"/v1/events?area={name}&type=standby,standby_ended")["events"]
    assert sorted((each["type"], each["plant"]) for each in events) == [
        (type, plant) for type in ("standby", "standby_ended") for plant in plants[:2]
    ]
    assert {(each["details"]["scope"], each["details"]["area"]) for each in events} == {
        ("area", name)
    }


@synchronously
async def test_a_plant_that_is_edited_meanwhile_gets_it_too_and_once(location):
    async with replica(location, plants="abc") as service:
        store, write = service.fleet.store, service.fleet.store.set_standbys

        async def overtaken(*args):
            store.set_standbys = write
            await store.edit_plant(await store.plant("b"), event("retune", "b"))
            return await write(*args)

        store.set_standbys = overtaken
        await service.standbys.begin(Reach("fleet"), 60, None, Actor("1f", "lead"))
        assert all(record.standby for record in await store.plants())
        logged = [each.plant for _, each in await store.events() if each.type == "standby"]
        assert logged == ["b", "c", "a"]

"""Any valve of an area can prove any of its readings, through the real service."""

from contextlib import ExitStack, contextmanager

import pytest

from tests.server.conftest import assert_no_errors, two_replicas
from tests.server.header import NOISE, PLANTS, VALVES, Header, all_guarded, has_moved, register
from tests.server.rig import is_guarded
from tests.support.forked import ForkedService
from tests.support.service import eventually

pytestmark = pytest.mark.slow

# The drills that follow learning would only take the tests' time.
NO_OWN_DRILLS = {"RETRY_SECONDS": 1e6}


@pytest.fixture
def service(tmp_path):
    with ForkedService(tmp_path, constants=NO_OWN_DRILLS) as running:
        yield running
        assert_no_errors(running)


@pytest.fixture(params=["disconnected", "on another replica"])
def places(request, tmp_path):
    """A service, and the replica that the pressure will move to, if any."""
    if request.param == "disconnected":
        yield request.getfixturevalue("service"), None
        return
    with two_replicas(
        request.getfixturevalue("postgres"), tmp_path, constants=NO_OWN_DRILLS
    ) as pair:
        yield pair


@contextmanager
def learnt(service, **pressure):
    register(service, **pressure)
    with service.site(*PLANTS) as site:
        (header := Header()).until(all_guarded, site)
        header.until(lambda _: len(service.plant("west")["readings"][0]["answers_to"]) == 2, site)
        header.run(600, site)
        yield header, site


@contextmanager
def without_the_pressure(service, elsewhere):
    """The sites that carry on. The valves' service is restarted, so it knows only the store."""
    service.restart()
    with ExitStack() as stack:
        sites = [stack.enter_context(service.site(*VALVES))]
        if elsewhere:
            sites.append(stack.enter_context(elsewhere.site("pressure")))
        yield sites


def events(service, type):
    return [each for each in service.events() if each["type"] == type]


def in_alarm(plant):
    return lambda replies: replies[plant]["alarm"]


def test_an_indication_is_guarded_by_its_neighbours_valves_and_its_replay_is_named(service):
    with learnt(service) as (header, site):
        steps = header.run(300, site)
        assert all(each["pressure"]["u"] == [] and all_guarded(each) for each in steps)
        state = service.plant("pressure")
        [reading] = state["readings"]
        assert state["guarded"] and state["valves"] == []
        assert (reading["name"], reading["guarded"], reading["reason"]) == ("bar", True, None)
        assert reading["last_answer"] == state["last_answer"] is not None
        assert reading["answers_to"] == [{"plant": each, "input": "valve"} for each in VALVES]

        # One valve checks all three readings, and the other says why it rests.
        [used] = [plant for plant in VALVES if any(any(each[plant]["u"]) for each in steps)]
        valves = {plant: service.plant(plant)["valves"][0] for plant in VALVES}
        valve = valves.pop(used)
        assert (valve["name"], valve["following"], valve["reason"]) == ("valve", True, None)
        assert valve["gain"] == pytest.approx(1, abs=0.2) and valve["travel_per_hour"] > 0
        assert all("adds nothing" in each["reason"] for each in valves.values())

        header.forged = {"pressure"}
        header.until(in_alarm("pressure"), site)
    assert [each["plant"] for each in events(service, "alarm")] == ["pressure"]
    evidence = service.call("GET", "/v1/plants/pressure/evidence")
    assert (evidence["plant"], evidence["cause"]) == ("pressure", "reading")


def test_an_alarm_has_no_known_cause_when_no_reading_answers(service):
    with learnt(service) as (header, site):
        header.forged = set(PLANTS)
        header.until(in_alarm("east"), site)
    assert service.call("GET", "/v1/plants/east/evidence")["cause"] == "unknown"


def test_a_gateways_standby_is_guarded_and_can_alarm_but_an_operators_is_neither(service):
    def standings(samples):
        replies = [each["east"] for each in header.run(samples, site)]
        return {(each["status"], is_guarded(each), *each["u"]) for each in replies}

    with learnt(service) as (header, site):
        header.manual = {"east"}
        header.run(300, site)
        assert standings(500) == {("standby", True, 0)}
        state = service.plant("east")
        assert (state["status"], state["guarded"], state["reason"]) == ("standby", True, None)

        service.call("PUT", "/v1/plants/east/standby", {"for": "1h"})
        header.forged = {"east"}
        assert standings(800) == {("standby", False, 0)}
        assert not service.plant("east")["readings"][0]["guarded"]

        service.call("DELETE", "/v1/plants/east/standby")
        header.until(in_alarm("east"), site)


def test_a_stuck_valve_is_a_fault_and_no_alarm_until_it_follows_again(service):
    def following():
        return service.plant(valve)["valves"][0]["following"]

    with learnt(service) as (header, site):
        [valve] = [id for id, each in header.until(has_moved, site)[-1].items() if any(each["u"])]
        header.stuck = {valve}
        header.until(lambda _: following() is False, site)
        header.run(300, site)
        assert all(map(all_guarded, header.run(300, site)))
        [fault] = eventually(lambda: events(service, "valve_fault"))
        assert not events(service, "valve_recovered")
        header.stuck = set()
        header.until(lambda _: following(), site)
        [recovery] = eventually(lambda: events(service, "valve_recovered"))
    for event in (fault, recovery):
        assert (event["plant"], event["details"]) == (valve, {"input": "valve"})
    assert not events(service, "alarm")


def test_an_unarmed_plant_moves_nothing_and_is_surveyed(service):
    def survey(plant):
        [found] = service.call("GET", f"/v1/plants/{plant}/design")["survey"]
        return found

    register(service, {"armed": False}, max_swing=NOISE / 10)
    assert not service.plant("east")["armed"]
    with service.site(*PLANTS) as site:
        steps = Header().run(1000, site)
        assert not any(has_moved(each) or is_guarded(each["east"]) for each in steps)
        state = service.plant("east")
        assert not state["armed"] and "not armed" in state["reason"]
        flow = survey("east")
        assert (flow["output"], flow["update_interval"], flow["remarks"]) == ("flow", 1, [])
        assert flow["noise"] == pytest.approx(NOISE, rel=0.15) and flow["least_swing"] > 0
        assert survey("pressure")["remarks"][0].startswith("cannot be guarded")
    service.restart()
    assert survey("east")["noise"] == pytest.approx(NOISE, rel=0.15)


def test_a_max_swing_holds_while_its_plant_is_away(places):
    """A routine probe of the full size would move the pressure by 2."""
    service, limit = places[0], 1.0
    with learnt(service, max_swing=limit) as (header, _):
        pass
    with without_the_pressure(*places) as sites:
        swings = []
        for header.forged in (set(), set(VALVES)):
            for _ in range(500):
                replies = header.step(*sites)
                swings.append(abs(header.effects["pressure"]))
    assert limit / 10 < max(swings) <= limit
    assert all(replies[plant]["alarm"] for plant in VALVES)


def test_a_probe_between_stops_the_valves_while_its_reading_is_outside_or_away(places):
    def assert_stopped(*sites):
        assert not any(map(has_moved, header.run(400, *sites)))
        state = service.plant("east")
        assert not state["guarded"] and "bar of pressure" in state["reason"]
        assert "outside its probe_between" in state["reason"]

    service = places[0]
    with learnt(service, probe_between=[None, 20]) as (header, site):
        header.levels["pressure"] = 30
        header.step(site)
        assert_stopped(site)
        # It is inside as it leaves, but may not stay so.
        header.levels["pressure"] = 10
        header.until(all_guarded, site)
    with without_the_pressure(*places) as sites:
        assert_stopped(*sites)
    with service.site(*PLANTS) as site:
        header.until(all_guarded, site)


def test_an_indication_and_a_loop_are_drilled_with_their_areas_valves(service):
    with learnt(service) as (header, site):
        drills = {id: service.call("POST", f"/v1/plants/{id}/drill") for id in ("pressure", "west")}
        assert all(each["caught"] == each["replays"] >= 20 for each in drills.values())
        assert all(map(all_guarded, header.run(50, site)))
        header.forged = {"pressure"}
        delay = len(header.until(in_alarm("pressure"), site))
    assert (
        drills["pressure"]["alarm"]["median"] / 4 < delay < 2 * drills["pressure"]["alarm"]["p95"]
    )

"""The fleet page's order, counts, filters and pages."""

import pytest

from tests.console.client import Page
from tests.console.gateway import SMALL_PLANT, raise_alarm
from tests.support.forked import ForkedService
from tests.support.service import eventually

IDLE = [f"Idle-{number:02}" for number in range(55)]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("ranking")) as service:
        for plant in [*IDLE, "old-alarm", "young-alarm", "forgotten", "a-standby"]:
            service.put_plant(plant, SMALL_PLANT)
        for plant in ("old-alarm", "young-alarm"):
            raise_alarm(service, plant)
        for plant in ("forgotten", "a-standby"):
            service.call("PUT", f"/v1/plants/{plant}/standby", {"for": "1h", "note": "valve out"})
        yield Page(service).sign_in()


def listed(page, /, **query):
    return [plant["id"] for plant in page.get("/console/fleet", **query)["plants"]]


def test_the_worst_come_first(page):
    order = listed(page) + listed(page, page=1)
    assert order == ["young-alarm", "old-alarm", *IDLE, "forgotten", "a-standby"]
    counts = {"alarm": 2, "unguarded": 55, "learning": 0, "standby": 2, "guarded": 0}
    assert page.get("/console/status")["counts"] == counts


def test_filters_and_pages(page):
    assert listed(page, show="standby") == ["forgotten", "a-standby"]
    assert listed(page, search=" iDLE-5") == IDLE[50:]
    assert listed(page, show="alarm", search="old") == ["old-alarm"]
    assert listed(page, search="no such") == []
    beyond = page.get("/console/fleet", show="unguarded", page=7)
    assert (beyond["page"], beyond["matches"], len(beyond["plants"])) == (1, 55, 5)


@pytest.mark.parametrize(("key", "value"), [("show", "x"), ("page", "-1"), ("page", "9" * 5000)])
def test_a_bad_query_is_refused_by_name(page, key, value):
    response = page.request("GET", "/console/fleet", params={key: value})
    assert response.status_code == 422 and response.json()["detail"].startswith(f"{key}: expected")


def test_an_alarm_and_its_end_show_in_the_very_next_poll(page):
    service = page.service
    service.put_plant("last", SMALL_PLANT)
    eventually(lambda: listed(page, search="last"))
    with service.stream("last") as stream:
        while not stream.step([1.0])["alarm"]:
            assert page.get("/console/status")["counts"]["alarm"] == 2
    assert page.get("/console/status")["counts"]["alarm"] == 3
    assert listed(page)[0] == "last"
    service.ack("last")
    assert page.get("/console/status")["counts"]["alarm"] == 2
    service.call("DELETE", "/v1/plants/last")
    eventually(lambda: sum(page.get("/console/status")["counts"].values()) == 59)


def test_a_trend_has_the_readings_and_no_watermark(page):
    trend = page.get("/console/plants/old-alarm/trend")["trend"]
    assert set(trend["outputs"][0]["values"]) == {1.0}
    assert set(trend) == {
        "seq",
        "time",
        "statistic",
        "outputs",
        "threshold",
        "sample_time",
        "delay",
        "checks",
    }
    assert page.get("/console/plants/Idle-00/trend") == {"trend": None}


def test_a_plant_that_has_streamed_comes_before_those_that_never_have(page):
    page.service.put_plant("was-here", SMALL_PLANT)
    with page.service.stream("was-here") as stream:
        stream.step([0.0])
    eventually(lambda: listed(page, show="unguarded")[0] == "was-here")
    page.service.call("DELETE", "/v1/plants/was-here")


def test_only_an_admin_sees_the_tokens(page):
    operator = Page(page.service).sign_in(page.service.token("operator")["token"])
    assert operator.request("GET", "/console/tokens").status_code == 403

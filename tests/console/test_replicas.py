"""Two replicas on PostgreSQL, behind the shipped nginx."""

import pytest
from playwright.sync_api import expect

from benchmarks.faults.cluster import nginx
from plantmark.demo.site import SimulatedLoop
from tests.console.client import Page
from tests.console.gateway import SMALL_PLANT, Gateway, raise_alarm
from tests.support.postgres import Postgres
from tests.support.service import Service, eventually

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as postgres:
        yield postgres


@pytest.fixture
def replicas(postgres, tmp_path):
    shared = {"store": postgres.new_database(), "admin_token": "the-same-for-both-replicas"}
    with Service(tmp_path / "a", **shared) as a, Service(tmp_path / "b", **shared) as b:
        yield a, b


def test_the_console_follows_a_plant_on_any_replica(replicas, open_screen, tmp_path):
    owner, other = replicas
    loop = SimulatedLoop("flow", "flow", seed=1)
    owner.put_plant("feed", loop.document())
    owner.put_plant("tank", SMALL_PLANT)
    with (
        nginx(tmp_path / "nginx", [owner.port, other.port]) as url,
        Gateway(owner.url, owner.admin_token, {"feed": loop}),
    ):
        page = Page(owner).sign_in().at(other)
        first = eventually(lambda: page.get("/console/plants/feed/trend")["trend"])["seq"]
        eventually(lambda: page.get("/console/plants/feed/trend")["trend"]["seq"] > first)
        eventually(lambda: page.get("/console/fleet", search="feed")["plants"][0]["sparkline"])
        page.at(owner).request("DELETE", "/console/session")
        eventually(lambda: page.status() == 401)

        screen = open_screen(url).sign_in(owner.token("operator")["token"], "plants/feed")
        expect(screen.chart("Readings of flow")).to_be_visible()
        raise_alarm(owner, "tank")
        screen.link("1 alarm").click()
        screen.link("See the evidence").click()
        expect(screen.chart("The statistic")).to_be_visible()
        owner.kill()
        screen.button("Acknowledge").click()
        screen.confirm()
        assert not other.plant("tank")["alarm"]

        other.kill()
        screen.sees("No connection to the service.")


def test_a_store_that_is_down_signs_nobody_out(postgres, replicas, open_screen):
    service, other = replicas
    service.put_plant("tank", SMALL_PLANT)
    screen = open_screen(service.url).sign_in(service.admin_token)
    leaving, unseen = Page(service).sign_in(), Page(service).sign_in().at(other)
    postgres.stop()
    try:
        screen.sees("The service cannot reach its store.")
        expect(screen.row("tank")).to_contain_text("Not guarded")
        screen.inspect("fleet-store-down")
        assert unseen.status() == 503
        arriving = Page(service).sign_in()
        leaving.at(service).request("DELETE", "/console/session")
        assert arriving.get("/console/status")["store"] == "down"
        assert leaving.get("/console/session") is None
    finally:
        postgres.start()
    for page, status in ((unseen, 200), (arriving, 200), (leaving, 401)):
        eventually(lambda page=page, status=status: page.at(other).status() == status)
    expect(screen.page.get_by_text("cannot reach its store")).to_have_count(0)

"""Pages with too much, too little or nothing current to show."""

import re

import pytest
from playwright.sync_api import expect

from plantmark.demo.loops import SimulatedLoop
from tests.console.gateway import SMALL_PLANT, Gateway, raise_alarm
from tests.support.service import eventually

pytestmark = pytest.mark.slow


def test_nothing_looks_current_while_the_service_is_frozen(service, open_screen):
    loop = SimulatedLoop("flow", "flow", seed=1)
    service.put_plant("feed", loop.document())
    with Gateway(service.url, service.admin_token, {"feed": loop}) as gateway:
        gateway.hurry("feed", lambda step: step.guarded)
        fleet = open_screen(service.url).sign_in(service.admin_token)
        plant = open_screen(service.url, color_scheme="dark")
        plant.sign_in(service.admin_token, "plants/feed")
        expect(fleet.row("feed")).to_contain_text("Guarded")
        expect(plant.chart("Readings of flow")).to_be_visible()
        plant.inspect("plant-dark")
        service.freeze()
        try:
            for name, screen in (("fleet", fleet), ("plant", plant)):
                screen.sees("No connection to the service.")
                screen.sees("Was guarded")
                expect(screen.page.locator(".badge.guarded")).to_have_count(0)
                expect(screen.page.get_by_text("Live ·")).to_have_count(0)
                assert screen.page.title().startswith("No connection")
                screen.inspect(f"{name}-lost")
            expect(fleet.page.locator(".count strong")).to_have_text(["?"] * 4)
        finally:
            service.thaw()
        expect(fleet.row("feed")).to_contain_text("Guarded")
    plant.sees("The last reading is from")
    expect(plant.state).to_contain_text("Not guarded")
    plant.inspect("plant-silent")


def test_the_early_warning_and_a_reading_that_is_only_watched(service, open_screen):
    loop = SimulatedLoop("flow", "flow", seed=1)
    document = loop.document()
    document["outputs"].append({"name": "spare", "watched": True})
    service.put_plant("feed", document)
    service.put_plant("another", SMALL_PLANT)
    screen = open_screen(service.url).sign_in(service.token("viewer")["token"])
    with service.stream("feed") as stream:

        def step():
            reply = stream.step([*loop.sample().y, 1.0])
            loop.advance(reply["u"][0])
            return reply

        assert any(step()["status"] == "ok" for _ in range(20_000))
        eventually(lambda: step() and "Guarded" in screen.row("feed").inner_text())
        expect(screen.row("feed")).to_contain_text("Not guarded: spare")
        loop.start_replay()
        assert any(step().get("unanswered") for _ in range(2000))
        # It comes first, and a standby does not hide it.
        service.call("PUT", "/v1/plants/feed/standby", {"for": "1h", "note": "Valve shut."})
        first = screen.page.locator("tbody tr").first
        expect(first).to_contain_text(re.compile("Unanswered.*feed.*Its own standby", re.S))
        expect(screen.page).to_have_title("1 unanswered · Plantmark")
        screen.inspect("fleet-unanswered")
        expect(screen.go("?show=standby").page.locator("tbody th")).to_have_text(["feed"])
        screen.link("feed").click()
        expect(screen.state).to_contain_text("Early warning")
        expect(screen.state).to_contain_text("Not guarded: spare.")
        screen.inspect("plant-unanswered")


def test_signing_out_needs_no_service(service, open_screen):
    screen = open_screen(service.url).sign_in(service.admin_token)
    service.freeze()
    try:
        screen.page.route("**/console/session", lambda route: route.abort(), times=1)
        screen.button("Sign out").click()
        screen.sees("You are signed out of this browser.")
    finally:
        service.thaw()
    screen.page.reload()
    expect(screen.field("Token")).to_be_visible()


def test_axis_labels_keep_their_size_on_a_dense_screen(service, open_screen):
    service.put_plant("tank", SMALL_PLANT)
    raise_alarm(service, "tank")
    screen = open_screen(service.url, device_scale_factor=2)
    screen.page.add_init_script("""
        const { prototype } = CanvasRenderingContext2D, { fillText } = prototype;
        window.sizes = [];
        prototype.fillText = function (...given) {
            sizes.push(parseFloat(this.font));
            fillText.apply(this, given);
        };""")
    screen.sign_in(service.admin_token, "plants/tank/alarm")
    expect(screen.chart("The statistic")).to_be_visible()
    assert min(screen.page.evaluate("sizes")) >= 2 * 11


def test_long_lists_and_empty_ones(service, open_screen):
    longest = "a-very-long-plant-id-" + "x" * 43
    for plant in [longest, *(f"pump-{number:02}" for number in range(55))]:
        service.put_plant(plant, SMALL_PLANT)
    screen = open_screen(service.url).sign_in(service.admin_token)
    rows = screen.page.locator("tbody tr")
    screen.sees("1 to 50 of 56 plants")
    screen.link("Next").scroll_into_view_if_needed()
    place = screen.page.evaluate("scrollY")
    screen.link("Next").click()
    expect(rows).to_have_count(6)
    screen.page.go_back()
    expect(screen.link("Next")).to_be_in_viewport()
    assert screen.page.evaluate("scrollY") == place > 0
    screen.field("Search").press_sequentially("long")
    expect(rows).to_have_count(1)
    assert screen.page.url.endswith("#/?search=long")
    screen.inspect("fleet-not-guarded")
    screen.page.get_by_role("link", name="Standby").click()
    screen.sees("No plant matches")
    screen.inspect("fleet-no-match")

    screen.link("Events").click()
    screen.link("Older").click()
    expect(rows).to_have_count(6)
    assert len(screen.download_csv()) == 1 + 56
    screen.link("Newer").click()
    expect(rows).to_have_count(50)
    assert screen.page.evaluate("scrollY") == 0
    for place, words, name in (
        ("events?plant=none", "No event matches", "events-empty"),
        (f"plants/{longest}", "Connect its gateway", "plant-new"),
        ("plants/pump-00/alarm", "No evidence", "alarm-none"),
        ("plants/none", "No such plant", "plant-missing"),
        ("nowhere", "No such page", "page-missing"),
    ):
        screen.go(place).sees(words)
        screen.inspect(name)

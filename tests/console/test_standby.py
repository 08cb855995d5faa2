"""Standby for a plant, an area and the fleet; and retuning."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.console.gateway import SMALL_PLANT
from tests.support.service import example

pytestmark = pytest.mark.slow


def test_a_second_operator_is_warned_and_gets_their_own_time(service, open_screen):
    service.put_plant("tank", SMALL_PLANT)
    ann, bob = (service.call("POST", "/v1/tokens", {"name": n, "role": "operator"}) for n in "AB")
    screen = open_screen(service.url, timezone_id="UTC").sign_in(bob["token"], "plants/tank")
    screen.button("Standby").click()
    screen.field("Note").fill("  ")
    screen.button("Confirm").click()
    expect(screen.field("Note")).to_have_js_property("validationMessage", "Write a note.")
    screen.field("Note").fill("Stroke test.")
    body = {"for": "60h", "note": "Valve out."}
    first = service.call("PUT", "/v1/plants/tank/standby", body, token=ann["token"])["standby"]
    screen.button("Confirm").click()
    screen.sees("Its standby has changed since you began.")
    expect(screen.page.get_by_role("dialog")).to_contain_text(re.compile("Set by A.*Valve out."))
    assert service.plant("tank")["standby"] == first
    screen.sees("Put in standby for 2 days 12 h")
    screen.inspect("dialog-standby-replacing")
    time.sleep(1)  # so that the two times differ as shown
    screen.confirm()
    second = service.plant("tank")["standby"]
    expect(screen.state).to_contain_text(f"Set by B at {second['set_at'][11:19]}")
    expect(screen.state).to_contain_text(f"In standby since {first['since'][11:19]}")
    expect(screen.button("Extend standby")).to_be_visible()


def test_an_area_and_the_fleet(service, open_screen):
    areas = {"r-1": "reactor", "r-2": "reactor", "b-1": "boiler", "alone": None}
    for plant, area in areas.items():
        service.put_plant(plant, SMALL_PLANT | {"area": area})

    def in_standby():
        return {plant for plant in areas if service.plant(plant)["standby"]}

    screen = open_screen(service.url).sign_in(service.token("operator")["token"])
    screen.field("Area").select_option("reactor")
    expect(screen.page.locator("tbody th > a")).to_have_text(["r-1", "r-2"])
    # A search narrows the counts, and not the standby.
    screen.field("Search").fill("-1")
    expect(screen.page.locator(".count strong")).to_have_text(["0", "1", "0", "0"])
    screen.sees("only the plants that are in area reactor and match “-1”")
    screen.button("Standby for the area").click()
    screen.sees("All probing stops on 2 plants")
    screen.field("Note").fill("Upset.")
    screen.confirm()
    assert in_standby() == {"r-1", "r-2"}
    screen.sees("Area reactor is in standby: 2 plants.")
    screen.inspect("fleet-area-standby")

    screen.link("Show all").click()
    screen.button("Standby for the fleet").click()
    screen.field("Note").fill("Power dip.")
    screen.inspect("dialog-fleet-standby")
    screen.confirm()
    assert in_standby() == set(areas)
    screen.button("End the fleet's standby").click()
    screen.confirm()
    assert in_standby() == {"r-1", "r-2"}
    screen.go("?area=reactor").button("End the area's standby").click()
    screen.confirm()
    assert in_standby() == set()


def test_each_standby_is_shown_and_end_ends_the_one_that_it_names(service, open_screen):
    def holds(plant):
        return [each["scope"] for each in service.plant(plant)["standbys"]]

    def set_standby(path, hours, note):
        service.call("PUT", f"/v1/{path}/standby", {"for": f"{hours}h", "note": note})

    for plant in ("flow", "level"):
        service.put_plant(plant, SMALL_PLANT | {"area": "reactor"})
    screen = open_screen(service.url).sign_in(service.token("operator")["token"], "plants/flow")
    set_standby("plants/flow", 4, "Valve out.")
    set_standby("areas/reactor", 1, "Upset.")
    expect(screen.state).to_contain_text(re.compile("Its own.*Valve out.*The area's.*Upset."))
    screen.inspect("plant-two-standbys")
    screen.button("End its own standby").click()
    screen.sees("The area's standby stays.")
    screen.inspect("dialog-end-standby")
    screen.confirm()
    assert holds("flow") == ["area"]

    set_standby("areas/reactor", 8, "Upset.")
    set_standby("plants/flow", 1, "Hands on the valve.")
    screen.sees("Hands on the valve.")
    screen.button("End the area's standby").click()
    screen.sees("This ends it for every plant of area reactor.")
    screen.confirm()
    assert (holds("flow"), holds("level")) == (["plant"], [])


@pytest.mark.parametrize("button", ["End the area's standby", "Standby for the area"])
def test_a_colleagues_new_standby_of_an_area_gives_one_refusal(service, open_screen, button):
    service.put_plant("flow", SMALL_PLANT | {"area": "reactor"})
    service.call("PUT", "/v1/areas/reactor/standby", {"for": "1h"})
    screen = open_screen(service.url).sign_in(service.admin_token, "areas/reactor")
    screen.button(button).click()
    if button.startswith("Standby"):
        screen.field("Note").fill("Mine.")
        screen.page.keyboard.press("Escape")
        expect(screen.page.get_by_role("dialog")).to_have_count(0)
        screen.button(button).click()
        expect(screen.field("Note")).to_have_value("Mine.")
    service.call("PUT", "/v1/areas/reactor/standby", {"for": "8h", "note": "Theirs."})
    screen.button("Confirm").click()
    screen.sees("The standby of area reactor has changed since you began.")
    expect(screen.page.get_by_role("dialog")).to_contain_text("Theirs.")
    assert service.plant("flow")["standby"]["note"] == "Theirs."
    screen.confirm()
    assert [each["note"] for each in service.plant("flow")["standbys"]] in ([], ["Mine."])


def test_a_retune_shows_the_promise_and_outlasts_a_failed_preview(service, open_screen):
    service.put_plant("tank", example("tank"))
    screen = open_screen(service.url).sign_in(service.admin_token, "plants/tank")
    screen.button("Retune").click()
    promised, dialog = screen.row("Promised").get_by_role("cell"), screen.page.get_by_role("dialog")
    screen.field("Time between false alarms").fill("1h")
    screen.sees("more than once a week")
    for typed, shown in (("1h", "1 h"), ("30 days", "30 days"), ("1 year", "1 year")):
        screen.field("Time between false alarms").fill(typed)
        expect(promised).to_have_text(["1 year", shown])
    screen.page.route("**/threshold?*", lambda route: route.abort(), times=1)
    screen.field("Time between false alarms").fill("10y")
    screen.sees("The preview did not come.")
    expect(promised).to_have_text(["1 year", "10 years"])
    delay = screen.field("Promise and cost").locator("dt:text('Replay caught in') + dd")
    expect(dialog).to_contain_text(delay.inner_text())
    expect(dialog).to_contain_text(re.compile(r"forecast to take \d+% longer"))
    expect(dialog).not_to_contain_text("more than once a week")
    screen.confirm()
    screen.sees("Retuned: detector.false_alarm_interval from 365d to 10y")

"""An area's page."""

import re

import pytest
from playwright.sync_api import expect

from plantmark.demo.loops import SimulatedArea
from tests.console.gateway import SMALL_PLANT, Gateway, raise_alarm

pytestmark = pytest.mark.slow


def test_its_alarms_are_one_story_and_only_those_seen_are_cleared(service, open_screen):
    held = {"inputs": [{"name": "pump", "safe": 0}], "on_alarm": "safe"}
    for plant, more in (("feed", held), ("coolant", {}), ("purge", {})):
        service.put_plant(plant, SMALL_PLANT | {"area": "reactor"} | more)
    for plant in ("feed", "coolant"):
        raise_alarm(service, plant)
    screen = open_screen(service.url).sign_in(service.token("operator")["token"])
    expect(screen.link("See them together")).to_be_visible()
    screen.go("plants/coolant/alarm").sees("Alarm on coolant")
    screen.link("See them together").click()
    screen.sees("2 of 3 plants stopped answering")
    expect(screen.field("Alarms, earliest first").get_by_role("link")).to_have_text(
        ["feed", "coolant"]
    )
    expect(screen.state).to_contain_text("pump is held at 0")
    screen.inspect("area-alarm")

    screen.button("Acknowledge all").click()
    screen.sees("This restarts the inputs of feed")
    screen.field("Note").fill("The air was off.")
    raise_alarm(service, "purge")
    screen.sees("A new alarm stands on purge.")
    screen.inspect("dialog-acknowledge-area")
    screen.confirm()
    screen.sees("1 of 3 plants stopped answering")
    assert service.plant("purge")["alarm"]
    acks = [event for event in service.events() if event["type"] == "ack"]
    assert [(ack["plant"], ack["details"]["note"]) for ack in acks] == [
        ("coolant", "The air was off."),
        ("feed", "The air was off."),
    ]
    screen.go("areas/nowhere").sees("No such area")


def test_acknowledge_all_says_what_became_of_each_alarm_every_time(service, open_screen):
    for plant in ("feed", "coolant", "purge"):
        service.put_plant(plant, SMALL_PLANT | {"area": "reactor"})
        raise_alarm(service, plant)
    screen = open_screen(service.url).sign_in(service.admin_token, "areas/reactor")
    screen.button("Acknowledge all").click()
    service.ack("coolant")
    service.ack("purge")
    raise_alarm(service, "purge")
    for _ in range(2):
        screen.button("Confirm").click()
        expect(screen.page.get_by_role("dialog")).to_contain_text(
            re.compile("cleared the alarm on feed.*acknowledged coolant already.*cleared on purge")
        )
    assert [service.plant(plant)["alarm"] for plant in ("feed", "purge")] == [False, True]


def test_coupled_loops_learn_in_turn_and_are_replayed_together(service, open_screen):
    area = SimulatedArea("synthesis", seed=2)
    for plant, document in area.documents().items():
        service.put_plant(plant, document)
    screen = open_screen(service.url).sign_in(service.admin_token, "areas/synthesis")
    screen.sees("Nothing is known until a loop has been learnt.")
    expect(screen.field("False alarms")).to_contain_text("At most 4 a year")
    with Gateway(service.url, service.admin_token, {}, area) as gateway:
        waiting = screen.row("turn").first.get_by_role("link")
        expect(waiting).to_be_visible()
        screen.inspect("area-learning")
        waiting.click()
        expect(screen.state).to_contain_text("turn")
        expect(screen.state).to_contain_text("Probed for 0 s.")
        screen.link("synthesis").click()
        gateway.hurry("feed", lambda _: all(step.guarded for step in gateway.steps.values()))
        gateway.hurry_for("feed", 2000)
        movers = screen.field("Who disturbs whom").get_by_role("row").filter(has_text="temperature")
        expect(movers).to_contain_text(re.compile(r"feed[\d.]+ °C, at most [\d.]+ °C"))
        expect(screen.field("Who disturbs whom")).to_contain_text("Its own")
        expect(movers).not_to_contain_text("drum")
        service.put_plant("spare", SMALL_PLANT | {"area": "synthesis"})
        screen.sees("Not connected: spare.")
        expect(screen.field("False alarms")).to_contain_text("At most 5 a year")
        screen.inspect("area")

        for attacker in area.attackers.values():
            attacker.start_replay()
        gateway.hurry("feed", lambda _: sum(step.alarm for step in gateway.steps.values()) >= 3)
        gateway.hurry_for("feed", 500)
        screen.sees(re.compile("[34] of 5 plants stopped answering"))
        screen.sees("Likeliest cause: a replay")
        expect(screen.field("Do not trust").get_by_role("link")).to_have_text(
            sorted(area.attackers)
        )
        screen.inspect("area-replayed")

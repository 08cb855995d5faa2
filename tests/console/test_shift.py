"""A loop's life in the console, by keyboard alone. axe-core checks each page on the way."""

import json
import re
import time

import pytest
from playwright.sync_api import expect

from plantmark.demo.loops import SimulatedLoop
from tests.console.gateway import Gateway

pytestmark = pytest.mark.slow

PLANT = "TIC-101"
FIELDS = {
    "Plant id": PLANT,
    "Sample time, in seconds": "0.1",
    "Input name": "valve",
    "Input unit": "%",
    "Reading name": "outlet",
    "Reading unit": "°C",
    "Largest probe": "8",
    "Largest swing": "5",
    "Time to harm": "60s",
}


def test_from_a_new_plant_to_an_acknowledged_alarm(service, open_screen):
    token = service.call("POST", "/v1/tokens", {"name": "control room", "role": "admin"})["token"]
    screen, loop = open_screen(service.url), SimulatedLoop("temperature", "outlet", seed=1)
    sign_in(screen, token)
    with Gateway(service.url, create(screen, service), {PLANT: loop}) as gateway:
        watch_it_learn(screen, gateway)
        drill(screen, service)
        see_the_alarm_arrive(screen, gateway, loop)
        read_the_evidence(screen, service)
        loop.end_replay()
        acknowledge(screen, service)
        retune(screen, service)
        set_a_standby(screen, service)
        survive_a_restart(screen, service, gateway)
        relearn(screen, service)
    read_the_events(screen)
    screen.press(screen.button("Sign out"))
    expect(screen.field("Token")).to_be_visible()
    screen.page.reload()
    expect(screen.field("Token")).to_be_visible()


def sign_in(screen, token):
    screen.go()
    expect(screen.field("Token")).to_be_focused()
    screen.inspect("sign-in")
    screen.type("Token", "pm_wrong")
    screen.press(screen.button("Sign in"))
    screen.sees("The token is unknown or was revoked.")
    screen.inspect("sign-in-refused")
    screen.type("Token", token)
    screen.press(screen.button("Sign in"))
    screen.sees("No plants yet")
    screen.inspect("fleet-empty")
    readable = "JSON.stringify([document.cookie, localStorage, sessionStorage, location.href])"
    [cookie] = screen.context.cookies()
    for text in (screen.page.evaluate(readable), screen.page.content(), *screen.requests):
        assert token not in text and cookie["value"] not in text


def create(screen, service):
    """Returns its gateway's token."""
    screen.press(screen.link("Add the first one"))
    for label, text in (FIELDS | {"Time to harm": "often"}).items():
        screen.type(label, text)
    screen.press(screen.button("Create"))
    expect(screen.field("Time to harm")).to_have_attribute("aria-invalid", "true")
    expect(screen.field("Time to harm")).to_be_focused()
    screen.inspect("new-plant-refused")
    screen.type("Time to harm", FIELDS["Time to harm"])
    screen.press(screen.button("Create"))
    token = screen.field("Gateway token").inner_text().partition("=")[2]
    file = service.plant(PLANT)["plant"]
    assert file["watermark"] == {"size": "auto", "peak": [8]}
    assert (file["outputs"][0]["max_swing"], file["detector"]["time_to_harm"]) == (5, "60s")
    screen.inspect("new-plant-created")
    return token


def watch_it_learn(screen, gateway):
    expect(screen.state).to_contain_text("Learning")
    expect(screen.chart("Readings of outlet")).to_be_visible()
    expect(screen.page.get_by_role("progressbar")).to_be_visible()
    expect(screen.state).to_contain_text(re.compile(r"It needs about \d"))
    screen.inspect("new-plant-learning")
    gateway.hurry(PLANT, lambda step: step.guarded)
    expect(screen.state).to_contain_text("Guarded")
    gateway.hurry_for(PLANT, 600)
    screen.press(screen.link(PLANT))
    expect(screen.row("Answered").first).to_be_visible()
    screen.sees("Replay caught in")
    screen.sees("in time for 95% of replays")


def drill(screen, service):
    screen.press(screen.button("Drill"))
    screen.tab_to(screen.page.get_by_label("Also send a test alert"))
    screen.page.keyboard.press("Space")
    screen.inspect("dialog-drill")
    with screen.page.expect_response("**/drill") as response:
        screen.press(screen.button("Run the drill"))
    result, dialog = response.value.json(), screen.page.get_by_role("dialog")
    assert response.value.request.post_data_json == {"alert": True}
    expect(dialog).to_contain_text(f"It caught {result['caught']} of {result['replays']} replays")
    verdict = "The alarm comes" if result["alarm"]["p95"] <= 60 else "(Only|Neither) the"
    expect(dialog).to_contain_text(re.compile(f"Time to harm: 60 s. {verdict}"))
    screen.inspect("dialog-drill-result")
    screen.confirm("Close")
    expect(screen.row("Drill, with a test alert")).to_contain_text("control room")
    assert not service.plant(PLANT)["alarm"]
    screen.inspect("plant")


def see_the_alarm_arrive(screen, gateway, loop):
    screen.press(screen.link("Fleet"))
    expect(screen.row(PLANT)).to_contain_text("Guarded")
    loop.start_replay()
    gateway.hurry(PLANT, lambda step: step.alarm)
    heard = time.monotonic()
    screen.row(PLANT).get_by_text("Alarm", exact=True).wait_for()
    assert time.monotonic() - heard < 2
    expect(screen.page).to_have_title("1 alarm · Plantmark")


def read_the_evidence(screen, service):
    screen.press(screen.link("See the evidence"))
    record = service.call("GET", f"/v1/plants/{PLANT}/evidence")
    expect(screen.state).to_contain_text(record["summary"])
    expect(screen.state).to_contain_text(re.compile(r"Onset.*\d\d:\d\d:\d\d CES?T"))
    expect(screen.chart("Since the onset")).to_be_visible()
    expect(screen.chart("Before it")).to_be_visible()
    screen.inspect("alarm")
    assert json.loads(screen.download("Download JSON").read_text()) == record
    header, *rows = screen.download_csv()
    readings = [float(row[header.index("outlet (°C)")]) for row in rows]
    assert readings == record["history"]["outputs"][0]["values"]


def acknowledge(screen, service):
    screen.press(screen.button("Acknowledge"))
    screen.page.keyboard.press("Escape")
    expect(screen.button("Acknowledge")).to_be_focused()
    assert service.plant(PLANT)["alarm"]
    screen.press(screen.button("Acknowledge"))
    screen.type("Note", "A simulator was left connected.")
    screen.inspect("dialog-acknowledge")
    screen.confirm()
    expect(screen.state).to_contain_text("Acknowledged")
    expect(screen.state).to_contain_text("A simulator was left connected.")
    assert not service.plant(PLANT)["alarm"]
    screen.inspect("alarm-acknowledged")


def retune(screen, service):
    screen.press(screen.link(PLANT))
    before = service.plant(PLANT)["threshold"]
    screen.press(screen.button("Retune"))
    screen.type("Time between false alarms", "soon")
    expect(screen.field("Time between false alarms")).to_have_attribute("aria-invalid", "true")
    expect(screen.button("Confirm")).to_be_disabled()
    screen.type("Time between false alarms", "90d")
    expect(screen.row("Promised").get_by_role("cell").last).to_have_text("90 days")
    screen.sees(re.compile(r"forecast to take \d+% less time"))
    screen.inspect("dialog-retune")
    assert service.plant(PLANT)["threshold"] == before
    screen.confirm()
    assert service.plant(PLANT)["threshold"] != before
    screen.sees("At most one in 90 days")


def set_a_standby(screen, service):
    screen.press(screen.button("Standby"))
    screen.tab_to(screen.field("For"))
    screen.page.keyboard.press("ArrowDown")
    screen.press(screen.button("Confirm"))
    expect(screen.field("Note")).to_be_focused()  # It needs a reason.
    screen.type("Note", "The valve is being repacked.")
    screen.inspect("dialog-standby")
    screen.confirm()
    expect(screen.state).to_contain_text(re.compile("standby ends in (4 h|3 h 59 min)"))
    assert service.plant(PLANT)["standby"]["token"] == "control room"
    screen.inspect("plant-standby")


def survive_a_restart(screen, service, gateway):
    service.stop()
    screen.sees("No connection to the service.")
    expect(screen.state).to_contain_text("Was standby")
    expect(screen.button("End its own standby")).to_be_disabled()
    service.start()
    screen.press(screen.button("End its own standby"))
    screen.confirm()
    gateway.hurry(PLANT, lambda step: step.guarded)
    expect(screen.state).to_contain_text("Guarded")
    expect(screen.page.get_by_text("No connection")).to_have_count(0)


def relearn(screen, service):
    screen.press(screen.button("Relearn"))
    screen.inspect("dialog-relearn")
    screen.confirm()
    expect(screen.state).to_contain_text("Learning")
    assert service.plant(PLANT)["status"] == "learning"


def read_the_events(screen):
    screen.press(screen.link("Events"))
    for words in ("Plant created", "Alarm acknowledged", "Retuned", "Put in standby for 4 h"):
        expect(screen.row(words)).to_contain_text("control room")
    screen.inspect("events")
    screen.tab_to(screen.field("Show"))
    screen.page.keyboard.press("ArrowDown")
    expect(screen.page.locator("tbody tr")).to_have_count(2)
    screen.page.reload()
    expect(screen.page.locator("tbody tr")).to_have_count(2)
    screen.press(screen.link("Alarm on outlet"))
    expect(screen.state).to_contain_text("Acknowledged")

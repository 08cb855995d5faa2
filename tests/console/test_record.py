"""The events, and the coverage report."""

import datetime
import re
import time

import pytest
from playwright.sync_api import expect

from plantmark.demo.loops import SimulatedLoop
from tests.console.gateway import SMALL_PLANT, Gateway, raise_alarm
from tests.support.service import eventually

pytestmark = pytest.mark.slow


def test_events_by_plant_area_person_and_day(service, open_screen):
    twins = [service.token("admin") for _ in range(2)]
    for plant, area, twin in (("Tank", "north", twins[0]), ("pump", "south", twins[1])):
        service.call(
            "PUT", f"/v1/plants/{plant}", SMALL_PLANT | {"area": area}, token=twin["token"]
        )
    screen = open_screen(service.url, timezone_id="UTC").sign_in(service.admin_token, "events")
    plants = screen.page.locator("tbody .name")
    for twin in twins:
        screen.sees(f"Token “admin” ({twin['id']}) created")
    screen.field("Plant").fill("tANK")
    expect(plants).to_have_text(["Tank"])
    screen.go("events").field("Area").select_option("south")
    expect(plants).to_have_text(["pump"])
    screen.go("events?token=admin")
    expect(plants).to_have_text(["pump", "Tank"])
    screen.row("Tank").get_by_role("link", name="admin").click()
    expect(plants).to_have_text(["Tank"])
    day = datetime.date.fromisoformat(service.events("Tank")[0]["time"][:10])
    screen.field("To").fill(str(day - datetime.timedelta(1)))
    screen.sees("No event matches")
    for label in ("To", "From"):
        screen.field(label).fill(str(day))
    expect(plants).to_have_text(["Tank"])
    screen.inspect("events-filtered")
    assert screen.download_csv()[0][0] == "time (UTC)"
    screen.go("events?type=Plant_Created")
    expect(plants).to_have_text(["pump", "Tank"])
    screen.go("events?type=a%20larm").sees("There is no type of event called “a larm”.")

    screen.go("events")
    expect(plants).to_have_count(4)
    service.stop()
    screen.field("Show").select_option("Alarms")
    expect(plants).to_have_count(0)
    screen.button("Download CSV").click()
    screen.sees("No connection to the service.")
    expect(screen.page.locator(".problem")).to_have_text("The service did not answer.")
    service.start()
    expect(screen.page.locator(".problem")).to_have_count(0)


def test_the_coverage_report(service, open_screen):
    loop = SimulatedLoop("flow", "flow", seed=1)
    service.put_plant("feed", loop.document() | {"area": "north"})
    service.put_plant("tank", SMALL_PLANT | {"area": "north"})
    for number in range(52):
        service.put_plant(f"idle-{number:02}", SMALL_PLANT)
    with Gateway(service.url, service.admin_token, {"feed": loop}) as gateway:
        gateway.hurry("feed", lambda step: step.guarded)
        raise_alarm(service, "tank")
        time.sleep(2)
        service.ack("tank", note="=A frozen transmitter.")
        service.call("PUT", "/v1/plants/tank/standby", {"for": "1h", "note": "Changing it."})
        eventually(lambda: service.call("GET", "/v1/coverage?plant=feed")["share_guarded"])

    screen = open_screen(service.url).sign_in(service.token("viewer")["token"], "coverage")
    screen.field("From").fill(str(datetime.date.today() - datetime.timedelta(2)))
    screen.field("Area").select_option("north")
    names = screen.field("Each plant, worst first").locator("tbody th")
    expect(names).to_have_text(["tank", "feed"])
    expect(screen.field("Alarms")).to_contain_text("=A frozen transmitter.")
    expect(screen.field("Standbys")).to_contain_text("Changing it.")
    expect(screen.row("tank").locator(".timeline .alarm")).to_have_count(1)
    expect(screen.row("feed").locator(".timeline .alarm")).to_have_count(0)
    screen.inspect("coverage")
    expect(screen.field("Totals")).to_contain_text(re.compile("as it stood at .* CES?T"))
    header, *rows = screen.download_csv()
    tank, feed = (dict(zip(header, row, strict=True)) for row in rows)
    assert (tank["plant"], feed["plant"], tank["alarms"]) == ("tank", "feed", "1")
    assert "A frozen transmitter." in tank["each_alarm"] and "Changing it." in tank["each_standby"]

    # The page follows an alarm, and its answer.
    service.call("DELETE", "/v1/plants/tank/standby")
    raise_alarm(service, "tank")
    expect(screen.field("Alarms")).to_contain_text("Not acknowledged")
    service.ack("tank", note="Again.")
    expect(screen.field("Alarms")).to_contain_text("Again.")
    for page in ("coverage", "events"):
        screen.go(f"{page}?from=2026-02-01&to=2026-01-01").sees("ends before it begins")
        screen.go(f"{page}?from=2999-01-01").sees("has not begun yet")
    screen.go("coverage?area=north")

    # Paper has every row, though the screen begins with fewer.
    screen.field("Area").select_option("")
    expect(names).to_have_count(50)
    printed = screen.page.pdf(prefer_css_page_size=True)
    expect(names).to_have_count(54)
    assert len(printed) == len(screen.page.pdf(prefer_css_page_size=True))

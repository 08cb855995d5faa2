"""The console does not mislead during an alarm."""

import re
import ssl

import pytest
import trustme
import yaml
from playwright.sync_api import expect

from plantmark.demo.loops import SimulatedLoop
from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from tests.console.browsing import NARROW
from tests.console.gateway import SMALL_PLANT, Gateway, raise_alarm
from tests.console.test_packaging import ROOT
from tests.support.forked import ForkedService
from tests.support.service import eventually, example

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("alarms"), seed=1) as service:
        yield service


@pytest.fixture
def plant(service, request):
    """One that is in alarm."""
    service.put_plant(plant := request.node.name[5:45].replace("[", "-").rstrip("]"), SMALL_PLANT)
    raise_alarm(service, plant)
    return plant


def operator(service, name):
    return service.call("POST", "/v1/tokens", {"name": name, "role": "operator"})["token"]


def notes(service, plant):
    found = [(each["token"], each["details"].get("note")) for each in service.events(plant)]
    return [each for each in found[::-1] if each[1]]


class Tank:
    """The shipped tanks, with a recording in place of any of their sensors."""

    def __init__(self, stream, document):
        self._stream, self._true, self._tape = stream, TruePlant(parse_plant(document), 0), []

    def run(self, replayed=(), until=lambda reply: False, samples=3000):
        for _ in range(samples):
            self._tape.append(y := list(self._true.measure()))
            shown = [
                self._tape[200 + len(self._tape) % 400][i] if i in replayed else y[i]
                for i in range(2)
            ]
            self._true.advance((reply := self._stream.step(shown))["u"])
            if until(reply):
                return


def distrusted(screen):
    return screen.state.locator("dt:text('Do not trust') + dd")


def test_a_sensor_that_is_replayed_later_joins_those_not_to_trust(service, open_screen):
    service.put_plant("later", document := example("tank"))
    screen = open_screen(service.url).sign_in(service.admin_token, "plants/later/alarm")
    with service.stream("later") as stream:
        tank = Tank(stream, document)
        tank.run(samples=600)
        tank.run([0], until=lambda reply: reply["alarm"])
        expect(distrusted(screen)).to_have_text("level1")
        expect(screen.page.locator("h2").first).to_have_text("How level1 answered")
        expect(screen.chart("Since the onset")).to_have_count(2)
        vouched = screen.state.locator("dt:text('Not vouched for') + dd")
        expect(vouched).to_have_text("level2")
        tank.run([0, 1])
    path = "/v1/plants/later/evidence"
    [later] = eventually(lambda: service.call("GET", path)["later_suspects"])
    record = service.call("GET", path)
    assert (record["suspects"], later["output"]) == (["level1"], "level2")
    assert later["time"] > record["time"]
    service.ack("later")
    screen.sees("level2 was found not to answer at")
    expect(distrusted(screen)).to_have_text("level1 and level2")
    screen.inspect("alarm-two-sensors")


def test_a_sensor_that_only_a_finding_names_is_not_trusted(service, open_screen):
    # The watermark cannot accuse `spare`, as it never moves it.
    model = {"A": [[0.9, 0], [0, 0.5]], "B": [[1], [0]], "C": [[1, 0], [0, 1]]}
    document = example("tank") | {
        "model": model | {"Q": [0.1, 0.1], "R": [0.1, 0.1]},
        "inputs": [{"name": "pump"}],
        "outputs": [{"name": "level"}, {"name": "spare", "watched": True}],
        "controller": {"type": "lqg", "W": [1, 1], "U": [1]},
        "watermark": {"std": [0.5]},
    }
    service.put_plant("finding", document)
    screen = open_screen(service.url).sign_in(service.admin_token, "plants/finding")
    screen.sees(re.compile("never reaches spare"))
    with service.stream("finding") as stream:
        tank = Tank(stream, document)
        tank.run(samples=600)
        expect(screen.state).to_contain_text("Not guarded: spare.")
        tank.run([0, 1], until=lambda reply: reply["alarm"])
    assert service.plant("finding")["suspects"] == ["level"]
    for place in ("plants/finding", "plants/finding/alarm"):
        expect(distrusted(screen.go(place))).to_have_text("level and spare")


def test_an_open_dialog_does_not_clear_a_later_alarm(service, plant, open_screen):
    screen = open_screen(service.url).sign_in(operator(service, "ann"), f"plants/{plant}/alarm")
    screen.button("Acknowledge").click()
    screen.field("Note").fill("Only the first.")

    # All of it happens between Confirm and its arrival, so that no poll can have told the page.
    def overtake(route):
        service.ack(plant)
        raise_alarm(service, plant)
        route.continue_()

    screen.page.route("**/ack", overtake)
    screen.button("Confirm").click()
    screen.sees("A new alarm stands")
    screen.sees("Your note has been kept")
    assert service.plant(plant)["alarm"]
    assert notes(service, plant) == [("ann", "Only the first.")]
    expect(screen.page.locator("dialog:modal")).to_have_count(1)
    screen.inspect("dialog-acknowledge-overtaken")
    screen.link("See the new alarm").click()
    expect(screen.state.locator(".badge")).to_have_text("Alarm")
    expect(screen.state).not_to_contain_text("Only the first.")


def test_two_operators_keep_both_notes_and_can_add_more(service, plant, open_screen):
    screens = {name: open_screen(service.url) for name in ("ann", "bob")}
    for name, screen in screens.items():
        screen.sign_in(operator(service, name), f"plants/{plant}/alarm")
        screen.button("Acknowledge").click()
        screen.field("Note").fill(f"Seen by {name}.")
    ann, bob = screens.values()
    ann.confirm()
    bob.sees("ann acknowledged this alarm")
    expect(bob.field("Note")).to_have_value("Seen by bob.")
    bob.confirm("Add the note")
    ann.button("Add a note").click()
    ann.field("Note").fill("It was the transmitter.")
    ann.confirm()
    written = [("ann", "Seen by ann."), ("bob", "Seen by bob."), ("ann", "It was the transmitter.")]
    assert notes(service, plant) == written
    expect(bob.state.locator("blockquote")).to_contain_text([note + name for name, note in written])
    # The button that opened his dialog has gone.
    assert bob.page.evaluate("document.activeElement.tagName") != "BODY"
    bob.inspect("alarm-notes")


def test_held_inputs_are_told_of_and_so_is_their_restart(service, open_screen):
    inputs = [{"name": "pump", "unit": "V", "safe": 2}]
    service.put_plant("held", SMALL_PLANT | {"inputs": inputs, "on_alarm": "safe"})
    raise_alarm(service, "held")
    screen = open_screen(service.url).sign_in(service.admin_token)
    for place in ("plants/held", "plants/held/alarm"):
        expect(screen.go(place).state).to_contain_text("pump is held at 2 V")
    screen.button("Acknowledge").click()
    expect(screen.page.get_by_role("dialog")).to_contain_text("This restarts the inputs.")
    screen.inspect("dialog-acknowledge-held")
    screen.confirm()
    expect(screen.state).not_to_contain_text("is held")


def test_an_earlier_alarm_links_to_the_one_that_stands(service, plant, open_screen):
    earlier = service.call("GET", f"/v1/plants/{plant}/evidence")["event"]
    service.ack(plant)
    raise_alarm(service, plant)
    service.call("PUT", f"/v1/plants/{plant}/standby", {"for": "1h", "note": "Valve out."})
    screen = open_screen(service.url)
    screen.sign_in(service.admin_token, f"plants/{plant}/alarm?event={earlier}")
    expect(screen.state).to_contain_text("Acknowledged")
    expect(screen.button("Acknowledge")).to_have_count(0)
    screen.inspect("alarm-earlier")
    screen.link("See the standing alarm").click()
    expect(screen.button("Acknowledge")).to_be_visible()
    expect(screen.state).to_contain_text("Valve out.")
    expect(screen.go("?show=standby").row(plant)).to_contain_text("Its own standby.")


def test_an_alarm_that_keeps_returning_offers_an_admin_to_relearn(service, open_screen):
    loop = SimulatedLoop("flow", "flow", seed=1)
    service.put_plant("changed", loop.document())
    screen = open_screen(service.url).sign_in(service.admin_token, "plants/changed/alarm")
    offer = screen.page.get_by_label("Also learn the loop again")
    with Gateway(service.url, service.admin_token, {"changed": loop}) as gateway:
        gateway.hurry("changed", lambda step: step.guarded)
        gateway.hurry_for("changed", 300)
        loop.start_replay()
        for number in (1, 2, 3):
            gateway.hurry("changed", lambda step: step.alarm)
            if number < 3:
                screen.button("Acknowledge").click()
                expect(screen.state).not_to_contain_text("keeps returning")
                screen.confirm()
                expect(screen.button("Acknowledge")).to_have_count(0)
                gateway.hurry_for("changed", 2)
        loop.end_replay()
        screen.sees("This alarm keeps returning")
        screen.button("Acknowledge").click()
        offer.check()
        screen.inspect("dialog-acknowledge-relearn")
        screen.confirm()
        assert "relearn" in [event["type"] for event in service.events("changed")]
        assert not service.plant("changed")["alarm"]
        gateway.hurry("changed", lambda step: step.guarded)
    screen.link("changed").click()
    expect(screen.chart(re.compile(r"by up to \d.* now, and by \d"))).to_be_visible()
    screen.inspect("plant-relearnt")


def test_the_count_stays_in_view_on_a_phone(tmp_path, open_screen):
    with ForkedService(tmp_path) as service:
        for number in range(20):
            service.put_plant(f"pump-{number}", SMALL_PLANT)
        screen = open_screen(service.url, viewport=NARROW).sign_in(operator(service, "ann"))
        screen.link("pump-9").scroll_into_view_if_needed()
        raise_alarm(service, "pump-3")
        expect(screen.link("1 alarm")).to_be_in_viewport()
        expect(screen.page.get_by_text("ann · operator")).to_be_in_viewport()
        assert screen.page.evaluate("scrollY") > NARROW["height"]


def test_an_alerts_link_leads_to_the_onset_and_the_first_step(service, plant, open_screen):
    groups = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yml").read_text())["groups"]
    rules = {rule.get("alert"): rule for group in groups for rule in group["rules"]}
    screen = open_screen(service.url).sign_in(service.token("viewer")["token"])
    for alert, title in (("PlantmarkReplay", f"Alarm on {plant}"), ("PlantmarkBlind", plant)):
        place = rules[alert]["annotations"]["console_url"].partition("/#/")[2]
        screen.go(place.replace("{{ $labels.plant }}", plant))
        expect(screen.page.locator("h1")).to_have_text(title)
        expect(screen.state).to_contain_text("Onset")
        screen.sees("Check the process another way")


def test_a_slow_acknowledgement_cannot_seem_to_be_cancelled(service, plant, open_screen):
    screen, held = open_screen(service.url).sign_in(service.admin_token, f"plants/{plant}"), []
    screen.page.route("**/ack", lambda route: held.append(route))
    screen.button("Acknowledge").click()
    screen.button("Confirm").click()
    expect(screen.button("Cancel")).to_be_disabled()
    for _ in range(3):
        screen.page.keyboard.press("Escape")
    screen.sees("It can no longer be cancelled.")
    held[0].continue_()
    expect(screen.page.get_by_role("dialog")).to_have_count(0)
    assert not service.plant(plant)["alarm"]


def test_the_console_over_tls(tmp_path, open_screen):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    with ForkedService(tmp_path, args=["--tls-cert", "tls.pem"]) as service:
        service.http.verify = str(tmp_path / "ca.pem")
        service.put_plant("tank", SMALL_PLANT)
        raise_alarm(service, "tank", ssl=ssl.create_default_context(cafile=tmp_path / "ca.pem"))
        screen = open_screen(service.url, ignore_https_errors=True)
        screen.sign_in(service.admin_token, "plants/tank/alarm")
        [cookie] = screen.context.cookies()
        assert screen.url.startswith("https:") and cookie["secure"] and cookie["httpOnly"]
        screen.button("Acknowledge").click()
        screen.confirm()
        assert not service.plant("tank")["alarm"]
        screen.go("plants/tank/gateway").sees(re.compile(f"url: .?{service.url}"))

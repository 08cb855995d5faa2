"""A plant's file and its tokens, from creation to deletion."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml
from playwright.sync_api import expect

from plantmark.plant import read_plant
from tests.console.browsing import NARROW
from tests.console.gateway import SMALL_PLANT
from tests.support.forked import ForkedService

pytestmark = pytest.mark.slow

# The tutorial's loop, and the same as a person might type it.
EXCHANGER = {
    "sample_time": 2,
    "inputs": [{"name": "valve", "unit": "%"}],
    "outputs": [{"name": "outlet", "unit": "°C"}],
    "controller": {"type": "bias"},
    "watermark": {"size": [4], "peak": [8], "every": "200s"},
}
TYPED = {
    "Sample time, in seconds": "2",
    "Input name": "valve",
    "Input unit": "%",
    "Reading name": "outlet",
    "Reading unit": "°C",
    "Probe size": "4",
    "Time between checks": "200 seconds",
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("setting-up")) as service:
        yield service


@pytest.fixture
def screen(service, open_screen):
    return open_screen(service.url).sign_in(service.admin_token, "new")


def fill(screen, fields):
    for label, text in fields.items():
        screen.field(label).fill(text)


def refuses(screen, label, words):
    screen.button("Create").click()
    expect(screen.field(label)).to_have_accessible_description(re.compile(words))
    expect(screen.field(label)).to_be_focused()


def test_the_form_speaks_its_own_words_and_loses_nothing(service, screen, tmp_path):
    fill(screen, TYPED | {"Plant id": "exchanger"})
    for label, text, words in (
        ("Probe size", "4%", "a number above 0 with no unit"),
        ("Input name", " ", "Fill this in"),
        ("Time between checks", " ", "only spaces"),
        ("Largest probe", "1", "at least the probe size"),
        ("Time to harm", "15", "a number and a unit of time"),
    ):
        screen.field(label).fill(text)
        refuses(screen, label, words)
        screen.field(label).fill(TYPED.get(label, ""))
    screen.page.get_by_label("A file").check()
    expect(screen.page.locator(".problem, .error")).to_have_count(0)
    screen.page.get_by_label("A PID loop").check()
    screen.link("Fleet").click()
    screen.page.go_back()
    for label, text in TYPED.items():
        expect(screen.field(label)).to_have_value(text)
    screen.button("Create").click()
    screen.sees("4 % in a routine check")

    (file := tmp_path / "exchanger.yaml").write_text(json.dumps(EXCHANGER))
    command = [sys.executable, "-m", "plantmark", "simulate", file, "--id", "exchanger", "--fast"]
    command += ["--loop", "temperature", "--samples", "5", "--url", service.url]
    subprocess.run([*command, "--token", service.admin_token], check=True)


def test_a_file_that_is_no_text_or_has_been_mended(service, screen, tmp_path):
    screen.field("Plant id").fill("mended")
    screen.page.get_by_label("A file").check()
    screen.page.screenshot(path=tmp_path / "picture.png")
    screen.field("Plant file").set_input_files(tmp_path / "picture.png")
    refuses(screen, "Plant file", "picture.png is not a plant file")
    (file := tmp_path / "plant.yaml").write_text(json.dumps(EXCHANGER | {"sample_time": "slow"}))
    screen.field("Plant file").set_input_files(file)
    screen.button("Create").click()
    screen.sees("sample_time: expected a number")
    (named := tmp_path / "named.yaml").write_text(json.dumps(EXCHANGER | {"id": "mended"}))
    screen.field("Plant file").set_input_files(named)
    refuses(screen, "Plant file", "In the file: id")
    expect(screen.field("Plant id")).not_to_have_attribute("aria-invalid", "true")
    screen.field("Plant file").set_input_files(file)
    # The browser notes the file's date in its own time, and that must come before the change.
    screen.field("Plant file").evaluate("input => input.files[0].text()")
    file.write_text(json.dumps(EXCHANGER | {"watermark": {"size": [400], "every": "10y"}}))
    os.utime(file, (0, 0))
    refuses(screen, "Plant file", "Choose it again")
    screen.field("Plant file").set_input_files(file)
    screen.button("Create").click()
    screen.sees("Probes move valve by up to 800%")
    screen.sees("Checks are 10 years apart")
    screen.inspect("gateway-warnings")


def test_editing_keeps_what_has_no_field_and_overwrites_nobody(service, screen):
    document = EXCHANGER | {"outputs": [{"name": "outlet", "min": -5, "max": 150}]}
    service.put_plant("edited", document)
    screen.go("plants/edited").link("Edit").click()
    screen.field("Probe size").fill("5")
    screen.inspect("plant-edit")
    screen.button("Save").click()
    screen.sees("watermark.size from [4] to [5]")
    expect(screen.field("Promise and cost")).to_contain_text("5 % in a routine check", timeout=5000)
    saved = service.plant("edited")["plant"]
    assert saved == document | {"watermark": document["watermark"] | {"size": [5]}}
    assert read_plant(str(screen.download("Download file"))).document() == saved

    screen.link("Edit").click()
    screen.page.get_by_label("Its text").check()
    screen.inspect("plant-edit-text")
    service.retune("edited", false_alarm_interval="90d")
    screen.button("Save").click()
    screen.sees("Its file has changed since you began.")
    screen.button("Start again from the present file").click()
    screen.field("Area").fill("boiler")
    screen.button("Save").click()
    expect(screen.link("boiler")).to_be_visible()
    assert service.plant("edited")["plant"]["detector"]["false_alarm_interval"] == "90d"


def test_the_fields_and_the_text_share_their_changes(service, screen):
    service.put_plant("shared", EXCHANGER)
    screen.go("plants/shared/edit").field("Largest probe").fill("5")
    screen.page.get_by_label("Its text").check()
    expect(screen.field("Plant file's text")).to_have_value(re.compile(r"peak: \[5\]"))
    screen.button("Save").click()
    screen.sees("watermark.peak from [8] to [5]")

    screen.link("Edit").click()
    screen.page.get_by_label("Its text").check()
    text = screen.field("Plant file's text")
    whole = text.input_value()
    text.fill("watermark: [")
    screen.page.get_by_label("A PID loop").click()
    expect(screen.page.locator(".problem")).to_be_visible()
    expect(screen.page.get_by_label("Its text")).to_be_checked()
    text.fill(whole.replace("[5]", "[6]") + "detector: {gain_tolerance: 0.5}\n")
    screen.page.get_by_label("A PID loop").click()
    expect(screen.field("Largest probe")).to_have_value("6")
    screen.button("Save").click()
    screen.sees("watermark.peak from [5] to [6]")
    assert service.plant("shared")["plant"]["detector"] == {"gain_tolerance": 0.5}
    service.retune("shared", false_alarm_interval="90d")
    screen.sees("false_alarm_interval from 365d to 90d")


def test_a_change_that_was_left_is_marked_and_can_be_discarded(service, screen):
    service.put_plant("left", EXCHANGER)
    screen.go("plants/left/edit").field("Largest probe").fill("80")
    screen.link("Fleet").click()
    screen.page.go_back()
    screen.sees("Not saved. It is 8 now.")
    screen.inspect("plant-edit-unsaved")
    screen.button("Discard the changes").click()
    screen.field("Probe size").fill("3")
    screen.button("Save").click()
    screen.sees("watermark.size from [4] to [3]")
    assert service.plant("left")["plant"]["watermark"]["peak"] == [8]


def test_two_tokens_can_be_told_apart_and_a_failed_delete_revokes_neither(service, screen):
    service.put_plant("kept", SMALL_PLANT)
    old, new = (service.token("gateway", "kept") for _ in range(2))
    with service.stream("kept", token=new["token"]):
        expect(screen.go("tokens").row(new["id"])).to_contain_text(re.compile("Made at.*In use"))
        expect(screen.row(old["id"])).to_contain_text("No gateway is known to have used it")
    screen.go("plants/kept").button("Delete").click()
    screen.field("Type its id").fill("kept")
    screen.page.route(
        "**/v1/plants/kept",
        lambda route: route.abort() if route.request.method == "DELETE" else route.continue_(),
    )
    screen.page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    screen.sees("The service did not answer.")
    assert service.call("GET", "/v1/plants/kept/signals", token=new["token"])


def test_the_menu_breaks_only_between_words(screen):
    screen.page.set_viewport_size({"width": 280, "height": 600})
    screen.page.evaluate("document.documentElement.style.fontSize = '150%'")
    links = screen.page.locator(".bar nav a")
    assert len(set(links.evaluate_all("all => all.map((each) => each.offsetHeight)"))) == 1
    assert links.evaluate_all("all => all.every((each) => each.scrollWidth <= each.clientWidth)")


def test_limits_are_edited_in_the_fields_and_a_size_left_empty_is_chosen(service, screen):
    service.put_plant("limited", EXCHANGER | {"watermark": {"size": "auto", "peak": [8]}})
    screen.go("plants/limited/edit")
    expect(screen.field("Probe size")).to_have_value("")
    fill(screen, {"Largest probe": "", "Largest swing": "1.5"})
    screen.button("Save").click()
    expect(screen.field("Largest probe")).to_have_accessible_description("Fill this in.")
    screen.field("Largest probe").fill("6")
    screen.button("Save").click()
    screen.sees("watermark.peak from [8] to [6]")
    saved = service.plant("limited")["plant"]
    assert saved["watermark"] == {"size": "auto", "peak": [6]}
    assert saved["outputs"][0]["max_swing"] == 1.5


def test_a_token_stays_to_be_had_and_goes_with_its_plant(service, open_screen):
    service.put_plant("doomed", SMALL_PLANT)
    shared = service.token("gateway", "doomed", "exchanger")
    clipboard = {"viewport": NARROW, "permissions": ["clipboard-read", "clipboard-write"]}
    screen = open_screen(service.url, **clipboard).sign_in(service.admin_token, "plants/doomed")
    screen.button("Make a token").click()
    screen.button("Copy").click()
    screen.sees("Copied.")
    token = screen.page.evaluate("navigator.clipboard.readText()").partition("=")[2]
    assert screen.field("Gateway token").evaluate("each => each.scrollWidth <= each.clientWidth")
    with service.stream("doomed", token=token) as stream:
        stream.step([0.0])
    expect(screen.field("Gateway token")).to_have_count(0)
    screen.link("Gateway").click()
    expect(screen.field("Gateway token")).to_contain_text(token)

    screen.link("doomed").click()
    screen.button("Delete").click()
    screen.sees(f"({shared['id']}) will outlive it")
    screen.field("Type its id").fill("doomed")
    screen.inspect("dialog-delete")
    screen.page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(screen.page.locator("h1")).to_have_text("Fleet")
    assert service.request("GET", "/v1/plants/doomed").status_code == 404
    assert service.request("GET", "/v1/plants/doomed/signals", token=token).status_code == 401

    screen.link("Tokens").click()
    expect(screen.row(shared["id"])).to_contain_text("There is no plant doomed")
    screen.inspect("tokens")
    screen.row(shared["id"]).get_by_role("button").click()
    screen.confirm()
    assert shared["id"] not in service.request("GET", "/v1/tokens").text


def test_signing_out_forgets_a_token_that_was_shown(service, screen):
    service.put_plant("secret", SMALL_PLANT)
    screen.go("plants/secret/gateway").button("Make a token").click()
    expect(screen.field("Gateway token")).to_be_visible()
    screen.button("Sign out").click()
    screen.sign_in(service.admin_token, "plants/secret/gateway")
    expect(screen.button("Make a token")).to_be_visible()


def test_a_measured_input_is_read_and_never_written(service, screen):
    model = SMALL_PLANT["model"] | {"B": [[1.0, 0.5]]}
    inputs = [{"name": "feed", "measured": True}, {"name": "valve"}]
    wiring = {"controller": {"type": "external"}, "watermark": {"std": [0, 1]}}
    service.put_plant("fed", SMALL_PLANT | wiring | {"model": model, "inputs": inputs})
    config = yaml.safe_load(screen.go("plants/fed").download("Download config").read_text())
    names = {key: [point["name"] for point in config[key]] for key in ("u_base", "actuators")}
    assert names == {"u_base": ["feed", "valve"], "actuators": ["valve"]}
    assert config["device"]["port"] == 502

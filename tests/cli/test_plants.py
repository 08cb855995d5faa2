"""Standby, relearning and evidence from the shell, on a flow loop that the service learns."""

import json
from xml.etree import ElementTree

import pytest

from plantmark.errors import PlantmarkError
from plantmark.server.coverage.words import duration
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark_client import Stream
from tests.support.commands import plantmark

NAME = r"$\frac{flow<b>$ 流"


@pytest.fixture
def step(api):
    """Steps the loop once, with its own reading unless another is given."""
    api.put_plant("flow", LOOPS["flow"].document(outputs=[{"name": NAME, "unit": "m³/h"}]))
    loop = FieldLoop(LOOPS["flow"], seed=1)

    def step(reading=None, standby=False):
        reading = loop.measure() if reading is None else reading
        outcome = stream.step([reading], standby=standby)
        loop.step(outcome.u[0], reading)
        return outcome

    with Stream("flow", fallback="zero", deadline=30) as stream:
        assert step().status == "learning"
        assert any(step().guarded for _ in range(3000))
        yield step


def test_the_sentence_of_state_comes_first(api, step):
    sentence = plantmark("plants show flow").splitlines()[0]
    assert sentence.startswith("Guarded") and api.plant("flow")["summary"].startswith("Guarded")


def test_standby_from_an_operator_and_from_the_loop(api, step):
    assert "standby" in plantmark("plants standby flow --for 4h --note", "new valve").lower()
    assert api.plant("flow")["standby"]["note"] == "new valve"
    assert (step().status, step().u, step().guarded) == ("standby", [0], False)
    plantmark("plants standby flow --end")
    assert step().status != "standby"
    assert step(standby=True).status == "standby"
    assert api.plant("flow")["reason"] in plantmark("plants list")
    for flags in ("", "--for 1h --end", "--end --note x", "--for soon"):
        with pytest.raises(PlantmarkError, match="for"):
            plantmark(f"plants standby flow {flags}")


@pytest.mark.slow
def test_a_drill_prints_its_times_and_says_how_to_check_the_test_alert(api, step):
    for _ in range(300):
        step()
    lines = plantmark("plants drill flow --alert").splitlines()
    [latest, *_] = (each for each in api.events("flow", type="drill") if each["token"])
    assert f"caught {latest['details']['caught']} of" in lines[0] and "PlantmarkTest" in lines[-1]
    assert lines[4].startswith("alarm") and duration(latest["details"]["alarm"]["p95"]) in lines[4]
    assert latest["details"]["alert"]
    assert "alarm=(median=" in plantmark("plants events flow --type drill")


def test_relearn(step):
    plantmark("plants relearn flow")
    assert step().status == "learning"


def test_an_alarm_is_explained_and_drawn(api, step, tmp_path):
    with pytest.raises(PlantmarkError, match="404"):
        plantmark("plants evidence flow")
    onset = [step() for _ in range(400)][-1].seq + 1
    assert any(step(50.0).alarm for _ in range(3000))
    with pytest.raises(PlantmarkError, match="alarm"):
        plantmark("plants relearn flow")

    picture = tmp_path / "why.svg"
    words = plantmark("plants evidence flow --plot", picture)
    assert f"{NAME} stopped answering the watermark" in words
    assert ElementTree.parse(picture).getroot().tag.endswith("svg")
    assert "Since the onset" in picture.read_text()
    with pytest.raises(PlantmarkError, match="--force"):
        plantmark("plants evidence flow --plot", picture)
    event = next(event["id"] for event in api.events("flow") if event["type"] == "alarm")
    record = json.loads(plantmark(f"plants evidence flow --event {event} --json"))
    assert record["onset_range"]["from_seq"] <= onset <= record["seq"]
    assert f"at seq {record['onset_seq']}" in words


def test_standby_for_an_area_and_for_the_fleet(api):
    api.put_plant("inside", LOOPS["flow"].document(area="reactor"))
    api.put_plant("outside", LOOPS["flow"].document())
    assert "1 plant." in plantmark("plants standby --area reactor --for 1h --note trip")
    assert "2 plants." in plantmark("plants standby --all --for 2h")
    plantmark("plants standby --all --end")
    assert [plant["status"] == "standby" for plant in api.plants()] == [True, False]
    listed = plantmark("plants list --area reactor")
    assert "inside  reactor" in listed and "outside" not in listed
    plantmark("plants note inside", "the trip was real")
    events = plantmark("plants events --area reactor --type note --since 2020-01-01")
    assert len(events.splitlines()) == 2 and "the trip was real" in events
    plantmark("plants standby --area reactor --end")
    assert api.plant("inside")["standby"] is None
    for reach in ("", "inside --all", "--all --area reactor"):
        with pytest.raises(PlantmarkError, match="one of"):
            plantmark(f"plants standby {reach} --for 1h")


def test_arming_and_disarming(api):
    api.put_plant("armed", LOOPS["flow"].document(watermark={"size": [4], "armed": False}))
    for command, armed in (("arm", True), ("disarm", False)):
        state = json.loads(plantmark(f"plants {command} armed --note approved --json"))
        assert state["plant"]["watermark"]["armed"] is armed
    assert [each["type"] for each in api.events("armed")][:2] == ["disarmed", "armed"]

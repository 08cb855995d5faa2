"""Standby, from the gateway and from an operator."""

import pytest

from plantmark.server.fleet.standby import BURST
from tests.server.rig import PROBED, QUICK, Rig, history
from tests.support.forked import ForkedService
from tests.support.service import eventually

STANDBY = 5


@pytest.mark.parametrize("document", [{**QUICK, "controller": {"type": "bias"}}, PROBED])
def test_a_gateways_standby_sends_no_watermark_and_ends_with_no_alarm(service, name, document):
    service.put_plant(name, document)
    rig = Rig(document)
    with service.stream(name) as stream:
        rig.run_until_guarded(stream)
        for _ in range(300):
            reply = stream.step(rig.plant.measure(), standby=True)
            assert reply["status"] == "standby" and not any(reply["u"])
            rig.plant.advance([1.0] * len(reply["u"]))  # in manual
        state, metrics = service.plant(name), service.metrics(name)
        assert (state["guarded"], state["standby"]["source"]) == (False, "gateway")
        assert metrics["plantmark_status"] == STANDBY
        assert metrics["plantmark_standby_since_timestamp_seconds"] > 0
        assert not any(reply["alarm"] for reply in rig.run(stream, 300))
        rig.run_until_guarded(stream)
    assert service.plant(name)["standby"] is None
    eventually(lambda: history(service, name) == ["plant_created", "standby", "standby_ended"])


def test_a_standby_hides_no_alarm(service, plant):
    with service.stream(plant) as stream:
        Rig().replay(stream)
        state = service.call("PUT", f"/v1/plants/{plant}/standby", {"for": "1h"})
        assert state["status"] == stream.step([0, 0], standby=True)["status"] == "alarm"


def test_a_flag_that_chatters_does_not_flood_the_events(service, plant):
    with service.stream(plant) as stream:
        for sample in range(200):
            stream.step([None, None], standby=sample % 2 == 0)
    eventually(lambda: len(history(service, plant)) > BURST)
    assert len(history(service, plant)) <= BURST + 3


def test_an_operators_standby_reaches_the_owner_and_ends_on_demand_or_by_itself(replicas, name):
    other, owner = replicas
    other.put_plant(name, PROBED)
    path = f"/v1/plants/{name}/standby"
    with owner.stream(name) as stream:
        standby = other.call("PUT", path, {"for": "4h", "note": "<b>valve</b>"})["standby"]
        assert (standby["source"], standby["note"]) == ("operator", "<b>valve</b>")
        eventually(lambda: stream.step([None])["status"] == "standby")
        assert other.call("PUT", path, {"for": "5h"})["standby"]["since"] == standby["since"]
        assert other.call("DELETE", path)["standby"] is None
        eventually(lambda: stream.step([None])["status"] != "standby")
        other.call("PUT", path, {"for": "0.5s"})
        eventually(lambda: history(other, name).count("standby_ended") == 2)
        assert stream.step([None])["status"] != "standby"
    events = other.call("GET", f"/v1/events?plant={name}&type=standby_ended,ack")["events"]
    assert [event["details"]["expired"] for event in events] == [True, False]


@pytest.mark.parametrize("body", [{}, {"for": "0s"}, {"for": "8d"}, {"for": "soon"}])
def test_a_standby_needs_an_end(service, plant, body):
    response = service.request("PUT", f"/v1/plants/{plant}/standby", body)
    assert (response.status_code, response.json()["problems"][0]["field"]) == (422, "for")


def test_a_standby_outlives_a_crash_and_warns_when_it_lasts(tmp_path):
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", PROBED)
        assert service.call("PUT", "/v1/plants/tank/standby", {"for": "1d"})["warnings"] == []
        service.kill()
        service.constants = {"LONG_STANDBY_SECONDS": 0}
        state = service.start().plant("tank")
    assert state["status"] == "standby" and "in standby for over an hour" in state["warnings"][0]

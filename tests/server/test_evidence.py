"""An alarm's record, and the other routes that the console reads."""

import pytest

from tests.server.rig import PROBED, QUICK, Rig, history
from tests.server.test_durability import locked
from tests.support.forked import ForkedService, run_command
from tests.support.service import eventually


def evidence(service, plant, **params):
    return service.request("GET", f"/v1/plants/{plant}/evidence", params=params)


def catch_a_replay(service, plant, document=PROBED):
    """The seq at which it began, and the one at which it was caught."""
    rig = Rig(document)
    with service.stream(plant) as stream:
        rig.run(stream, 200)
        caught = stream.seq, rig.replay(stream)["seq"]
    eventually(lambda: history(service, plant)[-1] == "alarm")
    return caught


@pytest.mark.parametrize("document", [QUICK, PROBED], ids=["joint", "probe"])
def test_each_alarm_has_a_record_of_its_own(service, name, document):
    service.put_plant(name, document)
    assert evidence(service, name).json() == {"detail": "the plant has had no alarm"}
    onset, caught = catch_a_replay(service, name, document)
    first = evidence(service, name).json()
    assert first["event"] == service.events(name)[0]["id"]
    assert first["history"]["seq"][0] < onset and first["onset_seq"] <= first["seq"] == caught
    service.ack(name)
    _, caught_again = catch_a_replay(service, name, document)
    assert evidence(service, name).json()["seq"] == caught_again
    assert evidence(service, name, event=first["event"]).json() == first
    assert evidence(service, "another", event=first["event"]).status_code == 404
    assert "history" not in str(service.events(name))


def test_an_alarm_that_returns_after_a_restart_keeps_the_first_onset(tmp_path):
    rig, dating = Rig(PROBED), ("onset_seq", "onset_time", "onset_range")
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", PROBED)
        catch_a_replay(service, "tank")
        first = evidence(service, "tank").json()
        service.restart().ack("tank")
        with service.stream("tank") as stream:
            rig.replay(stream)
            second = evidence(service, "tank").json()
            service.ack("tank")
            rig.run_until_guarded(stream)
            rig.replay(stream)
        assert evidence(service, "tank").json()["onset_seq"] > second["seq"] > first["seq"]
    assert [second[key] for key in dating] == [first[key] for key in dating]


def test_a_record_is_served_and_kept_while_the_store_is_down(service, name):
    service.put_plant(name, PROBED)
    with service.stream(name) as stream, locked(service.store):
        Rig(PROBED).replay(stream)
        record = evidence(service, name).json()
    assert record["event"] is None
    stored = eventually(lambda: evidence(service, name).json().get("event"))
    assert evidence(service, name).json() == {**record, "event": stored}


def test_records_are_in_backups_and_are_pruned_with_their_events(service, name, tmp_path):
    for plant in (acknowledged := name, latched := f"{name}-latched"):
        service.put_plant(plant, PROBED)
        catch_a_replay(service, plant)
    service.ack(acknowledged)
    run_command(tmp_path, "backup", tmp_path / "backup.db", "--store", service.store)
    run_command(tmp_path, "restore", tmp_path / "backup.db", "--store", tmp_path / "plantmark.db")
    with ForkedService(tmp_path) as restored:
        assert evidence(restored, name).json() == evidence(service, name).json()
        restored.constants = {"EVENT_RETENTION": 0}
        restored.restart()
        eventually(lambda: evidence(restored, acknowledged).status_code == 404)
        assert evidence(restored, latched).ok


def test_a_preview_of_a_retune_changes_nothing(service, plant):
    before = service.plant(plant)
    preview = service.call("PUT", f"/v1/plants/{plant}/threshold?preview=true", {"arl_h": 1e9})
    assert service.plant(plant) == before and history(service, plant) == ["plant_created"]
    assert preview == service.retune(plant, arl_h=1e9)


def test_a_put_can_refuse_to_replace_a_plant(service, name):
    headers = {"Authorization": f"Bearer {service.admin_token}", "If-None-Match": "*"}
    url = f"{service.url}/v1/plants/{name}"
    codes = [service.http.put(url, json=PROBED, headers=headers).status_code for _ in range(2)]
    assert codes == [201, 412]


def test_a_gateway_can_read_the_signals_of_its_own_plants(service, plant, name):
    named = {"inputs": [{"name": "valve", "unit": "%"}], "outputs": [{"name": "flow"}]}
    service.put_plant(mine := f"{name}-mine", {**PROBED, **named})
    token = service.token("gateway", mine)["token"]
    signals = service.call("GET", f"/v1/plants/{mine}/signals", token=token)
    assert (signals["controller"], signals["outputs"][0]["name"]) == ("bias", "flow")
    valve = {"name": "valve", "unit": "%", "measured": False, "size": 4, "peak": None}
    assert signals["inputs"] == [valve]
    assert service.request("GET", f"/v1/plants/{plant}/signals", token=token).status_code == 403

"""Replicas that are cut off from their store, or whose store is lost."""

import pytest

from tests.server.rig import PROBED, QUICK, Rig, history, refusal
from tests.support.forked import run_command
from tests.support.postgres import drop_store
from tests.support.service import eventually

pytestmark = pytest.mark.slow

SAFE = {**QUICK, "on_alarm": "safe", "inputs": [{"safe": 1.5}, {"safe": -1.5}]}


def cut_off(replica):
    replica.to_store.cut(reset=True)
    eventually(lambda: not replica.service.metrics()["plantmark_store_up"])


def test_an_alarm_and_the_streams_outlive_the_loss_of_the_database(partitionable, tmp_path):
    url, a, b = partitionable
    service, backup = a.service, tmp_path / "backup.db"
    service.put_plant("tank", PROBED)
    token = service.token("gateway", "tank")["token"]
    run_command(tmp_path, "backup", backup, "--store", url)
    with service.stream("tank", token=token) as stream:
        drop_store(url)
        Rig(PROBED).replay(stream)
        run_command(tmp_path, "restore", backup, "--store", url)
        # A restore fences every owner. Its gateway must be told to dial again, and not to stop.
        assert stream.close_code() == 1012
    eventually(lambda: b.is_healthy() and b.service.plant("tank")["alarm"])
    assert history(b.service, "tank") == ["plant_created", "alarm"]
    assert b.service.call("GET", "/v1/plants/tank/evidence")["suspects"] == ["y1"]
    with b.service.stream("tank", token=token) as stream:
        assert stream.step([None])["alarm"]


def test_an_emptied_store_revokes_no_token_and_deletes_no_plant(partitionable):
    url, a, b = partitionable
    a.service.put_plant("tank", PROBED)
    token = a.service.token("gateway", "tank")["token"]
    with a.service.stream("tank", token=token) as stream:
        b.service.kill()
        drop_store(url)
        b.start()  # which makes the tables, with nothing in them
        assert a.service.request("POST", "/v1/plants/tank/ack").status_code == 503
        Rig(PROBED).run_until_guarded(stream)
        assert a.service.plant("tank")["connected"]


def test_a_token_that_a_cut_off_replica_cannot_check_is_not_refused_for_good(partitionable):
    _, a, b = partitionable
    a.service.put_plant("tank", PROBED)
    cut_off(a)
    token = b.service.token("admin")["token"]
    assert refusal(a.service, "tank", token=token) == 503
    assert a.service.request("GET", "/v1/plants", token=token).status_code == 503
    a.to_store.mend()
    eventually(lambda: a.service.request("GET", "/v1/plants", token=token).ok)
    assert a.service.request("GET", "/v1/plants", token="pm_wrong").status_code == 401


@pytest.mark.parametrize("is_noticed", [True, False], ids=["down", "silent"])
def test_a_cut_off_replica_never_calls_anothers_plant_guarded(partitionable, is_noticed):
    _, a, b = partitionable
    a.service.put_plant("tank", PROBED)
    with a.service.stream("tank") as stream:
        Rig(PROBED).run_until_guarded(stream)
        eventually(lambda: b.service.plant("tank")["guarded"])
        # A change leaves the other replica with a copy of the plant's latest state.
        b.service.call("PUT", "/v1/plants/tank/threshold", {"arl_h": 1e9})
        assert b.service.plant("tank")["guarded"]
        cut_off(b) if is_noticed else b.to_store.cut()
        state = b.service.plant("tank")
        assert (state["guarded"], state["status"]) == (False, "blind")
        assert "unknown here" in state["reason"]
        assert a.service.plant("tank")["guarded"]
        b.to_store.mend()


@pytest.mark.parametrize("witness", ["the old owner", "the gateway"])
def test_a_redial_from_a_cut_off_owner_keeps_the_safe_state(partitionable, witness):
    _, a, b = partitionable
    a.service.put_plant("tank", SAFE)
    with a.service.stream("tank") as stream:
        cut_off(a)
        heard = Rig().replay(stream)
    assert heard["u"] == [1.5, -1.5]
    report = {}
    if witness == "the gateway":
        a.service.kill()
        report = {"alarm_time": heard["alarm_time"]}
    with b.service.stream("tank") as stream:
        reply = stream.step([0, 0], **report)
    assert (reply["status"], reply["u"]) == ("alarm", [1.5, -1.5])
    eventually(lambda: history(b.service, "tank").count("alarm") == 1)
    b.service.ack("tank")
    with b.service.stream("tank") as stream:
        assert not stream.step([0, 0], **report)["alarm"]


def test_only_a_replica_may_announce_a_takeover(replicas):
    for path in ("/internal/takeover", "/internal/drill"):
        assert replicas[0].request("POST", path, {}).status_code == 403

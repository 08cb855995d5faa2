"""Two replicas on one PostgreSQL."""

import socket
from types import SimpleNamespace

import pytest

from plantmark.server import serving
from plantmark.server.settings import Settings
from tests.server.rig import (
    QUICK,
    REMODELLED,
    RESHAPED,
    Rig,
    handshake,
    history,
    is_suspicious,
    refusal,
)
from tests.support.service import eventually


@pytest.fixture
def plant(replicas, name):
    replicas[0].put_plant(name, QUICK)
    return name


def exporters(replicas, plant):
    return [replica for replica in replicas if replica.metrics(plant)]


def test_what_one_replica_is_told_the_owner_does(replicas, plant):
    other, owner = replicas
    token, rig = other.token("gateway", plant), Rig()
    eventually(lambda: len(exporters(replicas, plant)) == 1)
    with owner.stream(plant, token=token["token"]) as stream:
        eventually(lambda: exporters(replicas, plant) == [owner])
        statistic = rig.replay(stream, lambda reply: reply["statistic"] > 1)["statistic"]
        eventually(lambda: other.plant(plant)["statistic"] == statistic)
        assert other.plant(plant) in other.call("GET", "/v1/plants")["plants"]
        assert other.request("PUT", f"/v1/plants/{plant}", REMODELLED).status_code == 409
        other.put_plant(plant, RESHAPED)
        other.retune(plant, arl_h=2)
        eventually(lambda: stream.step([None, None])["alarm"])
        eventually(lambda: other.plant(plant)["alarm"])
        assert not other.ack(plant)["alarm"]
        eventually(lambda: not stream.step([None, None])["alarm"])
        other.call("DELETE", f"/v1/tokens/{token['id']}")
        assert stream.close_code() == 4003
    with owner.stream(plant) as stream:
        other.call("DELETE", f"/v1/plants/{plant}")
        assert stream.close_code() == 4004
    assert exporters(replicas, plant) == []


def test_a_second_gateway_takes_the_plant_and_its_alarm(replicas, plant):
    a, b = replicas
    with a.stream(plant) as old:
        Rig().replay(old)
        with b.stream(plant) as new:
            assert old.close_code() == 4001
            eventually(lambda: new.step([None, None])["alarm"])
    eventually(lambda: history(a, plant) == ["plant_created", "alarm", "takeover"])


def test_a_frozen_owner_wakes_to_find_itself_fenced(replicas, plant):
    a, b = replicas
    with a.stream(plant, headers={"Plantmark-Dial": "abc-1"}) as old:
        Rig().replay(old, lambda reply: reply["statistic"] > 1)
        a.freeze()
        try:
            with socket.create_connection(("127.0.0.1", a.port)) as abandoned:
                abandoned.sendall(handshake(a, plant))
            new = b.stream(plant, headers={"Plantmark-Dial": "abc-3"})
            Rig().replay(new)
            b.ack(plant)
            new.step([None, None])
            for seq in range(old.seq, old.seq + 20):
                old.socket.send(f'{{"seq": {seq}, "y": [0, 0]}}')
        finally:
            a.thaw()
        assert old.close_code() == 1012
    with new:
        assert refusal(a, plant, headers={"Plantmark-Dial": "abc-2"}) == 503
        new.step([None, None])
        eventually(lambda: exporters(replicas, plant) == [b])
        eventually(lambda: a.plant(plant) == b.plant(plant))
        assert history(a, plant) == ["plant_created", "alarm", "ack"]


def test_sigterm_hands_over_every_sample_and_kill_9_every_alarm(replicas, plant):
    a, b = replicas
    rig = Rig()
    with a.stream(plant) as stream:
        rig.run(stream, 50)
        last = rig.replay(stream, is_suspicious)
        assert a.stop() == 0
        assert stream.close_code() == 1012
    a.start()
    with b.stream(plant) as stream:
        assert stream.seq == last["seq"] + 1
        assert stream.step([None, None])["statistic"] == last["statistic"]
        rig.replay(stream)
        b.kill()
    try:
        orphan = eventually(lambda: a.metrics(plant))
        assert (orphan["plantmark_alarm"], orphan["plantmark_connected"]) == (1, 0)
        with a.stream(plant) as stream:
            assert stream.step([None, None])["alarm"]
    finally:
        b.start()


def test_a_store_behind_a_sidecar_does_not_make_a_replica_advertise_loopback(monkeypatch):
    monkeypatch.setattr(serving, "own_address", lambda _: "192.0.2.7")
    listener = SimpleNamespace(getsockname=lambda: ("0.0.0.0", 8000), family=socket.AF_INET)
    store = "postgresql://plantmark@127.0.0.1/fleet"
    settings = Settings("", 0, store, None, None, None, 1, 1, alarm_folder=None)
    assert serving._peer_url(settings, listener) == "http://192.0.2.7:8000"

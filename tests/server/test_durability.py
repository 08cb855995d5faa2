"""Crashes, outages, backups and old stores."""

import math
import sqlite3
import stat
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest

from plantmark_client import Stream
from tests.server.rig import QUICK, Rig, history, is_suspicious, refusal
from tests.support.forked import ForkedService, run_command
from tests.support.service import PATIENCE, eventually

OLD_STORES = sorted(Path(__file__).parent.glob("stores/*.sql"))


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def own_service(request, tmp_path):
    is_shared = request.param == "postgresql"
    store = request.getfixturevalue("postgres").new_database() if is_shared else None
    with ForkedService(tmp_path, store=store) as service:
        yield service


def plantmark(*args):
    command = [sys.executable, "-m", "plantmark", *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def saved_samples(service, plant, tmp_path):
    """How many samples the store has heard of, by way of a backup of the live service."""
    backup = tmp_path / "peek.db"
    backup.unlink(missing_ok=True)
    assert plantmark("backup", backup, "--store", service.store).returncode == 0
    with closing(sqlite3.connect(backup)) as copy:
        query = "SELECT json_extract(state, '$.samples') FROM plants WHERE id = ?"
        return copy.execute(query, [plant]).fetchone()[0]


@pytest.mark.slow
def test_kill_9_loses_no_write_no_alarm_and_no_attack_in_progress(own_service, tmp_path):
    service, rigs = own_service, {name: Rig() for name in ("honest", "suspect", "acked", "caught")}
    for name in rigs:
        service.put_plant(name, QUICK)
    kept, revoked = service.token("viewer"), service.token("viewer")
    streams = {name: service.stream(name) for name in rigs}
    first_inputs = [reply["u"] for reply in rigs["honest"].run(streams["honest"], 200)]
    statistic = rigs["suspect"].replay(streams["suspect"], is_suspicious)["statistic"]
    rigs["acked"].replay(streams["acked"])
    eventually(lambda: saved_samples(service, "suspect", tmp_path) == streams["suspect"].seq)
    workers = psutil.Process(service.process.pid).children()
    threshold = service.retune("honest", arl_h=1e13)["threshold"]
    service.call("DELETE", f"/v1/tokens/{revoked['id']}")
    rigs["caught"].replay(streams["caught"])
    service.ack("acked")
    service.kill()

    assert workers
    eventually(lambda: not any(is_alive(worker) for worker in workers))
    service.start()
    # Until the dead replica's heartbeat lapses, a new stream counts as a takeover.
    eventually(lambda: not service.plant("caught")["connected"])
    assert service.request("GET", "/v1/plants", token=kept["token"]).ok
    assert service.request("GET", "/v1/plants", token=revoked["token"]).status_code == 401
    assert service.plant("honest")["threshold"] == threshold
    for name, expected in (("suspect", statistic), ("acked", 0)):
        assert service.plant(name)["statistic"] == expected
        with service.stream(name) as stream:
            reply = stream.step([None, None])
            assert (reply["alarm"], reply["statistic"]) == (False, expected)
    with service.stream("caught") as stream:
        assert stream.step([None, None])["alarm"]
    assert history(service, "caught") == ["plant_created", "alarm"]
    with service.stream("honest") as stream:
        for _ in range(30):
            rigs["honest"].plant.advance(first_inputs[-1])
        replies = rigs["honest"].run(stream, 500)
    assert not any(reply["alarm"] or reply["u"] in first_inputs for reply in replies)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def between(begin, end):
    begin()
    try:
        yield
    finally:
        end()


def ride_out(service, plant, outage):
    service.put_plant(plant, QUICK)
    rig = Rig()
    with service.stream(plant) as stream, outage:
        rig.run(stream, 50)
        assert (
            service.request("PUT", f"/v1/plants/{plant}/threshold", {"arl_h": 1e13}).status_code
            == 503
        )
        rig.replay(stream)
        eventually(lambda: service.metrics()["plantmark_store_up"] == 0)
        assert service.metrics()["plantmark_pending_alarms"] == 1
        assert service.call("GET", "/readyz") == {"status": "ok", "store": "down"}
        assert service.plant(plant)["alarm"] and service.metrics(plant)["plantmark_alarm"]
        assert service.request("POST", f"/v1/plants/{plant}/ack").status_code == 503
        with service.stream(plant) as redialled:
            assert redialled.step([None, None])["alarm"]
    eventually(lambda: service.metrics()["plantmark_pending_alarms"] == 0)
    assert history(service, plant).count("alarm") == 1
    assert service.plant(plant)["alarm"]
    assert not service.ack(plant)["alarm"]


@pytest.mark.slow
def test_a_locked_sqlite_file_stops_no_loop_and_loses_no_alarm(service, name):
    ride_out(service, name, locked(service.store))


@pytest.mark.parametrize("outage", ["down", "frozen"])
def test_a_postgresql_outage_stops_no_loop_and_loses_no_alarm(postgres, replicas, name, outage):
    ends = (postgres.stop, postgres.start) if outage == "down" else (postgres.freeze, postgres.thaw)
    ride_out(replicas[0], name, between(*ends))
    eventually(lambda: replicas[1].metrics()["plantmark_store_up"])


def test_a_live_fleet_moves_from_sqlite_to_live_replicas(service, plant, replicas, tmp_path):
    target, backup = replicas[0], tmp_path / "fleet.backup"
    token = service.token("gateway", plant)["token"]
    with service.stream(plant) as stream:
        Rig().replay(stream)
        eventually(lambda: "alarm" in history(service, plant))
        assert plantmark("backup", backup, "--store", service.store).returncode == 0
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600

    target.put_plant("there-before", QUICK)
    refused = plantmark("restore", backup, "--store", target.store)
    assert refused.returncode == 1 and "--replace" in refused.stderr
    with target.stream("there-before") as stream:
        assert plantmark("restore", backup, "--store", target.store, "--replace").returncode == 0
        assert stream.close_code() == 4004
    assert history(target, plant) == ["plant_created", "alarm"]
    assert target.plant(plant)["plant"] == QUICK
    with replicas[1].stream(plant, token=token) as stream:
        assert stream.step([None, None])["alarm"]


@pytest.mark.slow
def test_a_gateway_and_its_alarm_wait_out_a_restart_on_an_empty_store(tmp_path):
    backup = tmp_path / "fleet.backup"
    with ForkedService(tmp_path / "lost") as lost:
        lost.put_plant("tank", QUICK)
        token = lost.token("gateway", "tank")["token"]
        run_command(tmp_path, "backup", backup, "--store", lost.store)
        options = {"url": lost.url, "token": token, "fallback": "hold", "deadline": PATIENCE}
        with Stream("tank", **options) as gateway:
            tape = Rig().plant  # It never gets the watermark.
            for _ in range(5000):
                if gateway.step(tape.measure()).alarm:
                    break
                tape.advance([-0.5 * y for y in tape.outputs])
            lost.kill()
            with ForkedService(tmp_path / "empty", port=lost.port) as empty:
                eventually(lambda: any(e["event"] == "request_refused" for e in empty.logs()))
                assert refusal(empty, "tank", token=token) == 401  # on a first dial
                run_command(tmp_path, "restore", backup, "--store", empty.store)
                eventually(lambda: not gateway.step([None, None]).fallback)
                eventually(lambda: empty.plant("tank")["alarm"])
                redial = {"Plantmark-Dial": "other-1"}
                assert refusal(empty, "tank", token="pm_wrong", headers=redial) == 401


@pytest.mark.parametrize("dump", OLD_STORES, ids=lambda path: path.stem)
def test_the_store_of_every_release_still_opens(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "plantmark.db")) as store:
        store.executescript(dump.read_text())
    with ForkedService(tmp_path) as service:
        assert history(service, "caught") == ["plant_created", "alarm", "ack", "alarm"]
        with service.stream("caught", token="the gateway of the stored fleet") as stream:
            assert stream.seq > 0 and stream.step([None, None])["alarm"]
        assert service.plant("echo")["setpoint"] == [1, 2]
        assert service.retune("echo", arl_h=1e13)["threshold"] == pytest.approx(math.log(1e13))
        with service.stream("echo") as stream:
            rig = Rig()
            assert not any(reply["alarm"] for reply in rig.run(stream, 100))
            rig.replay(stream)


@pytest.mark.slow
def test_a_stop_during_an_outage_ends_and_names_the_alarm_that_it_loses(tmp_path):
    with ForkedService(tmp_path) as service:
        service.put_plant("tank", QUICK)
        with service.stream("tank") as stream, locked(service.store):
            Rig().replay(stream)
            assert service.stop() == 0
            assert stream.close_code() == 1012
    [failure] = [line for line in service.logs() if line["event"] == "state_not_saved"]
    assert failure["unsaved_alarms"] == ["tank"]

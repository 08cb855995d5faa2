"""Coverage through the running service: its report, its events, and what they outlive."""

import asyncio
import time

import pytest

from plantmark.server.coverage import keeper
from plantmark.server.coverage.gaps import NO_RECORD
from plantmark.server.coverage.report import Question
from plantmark.server.monitoring.logs import timestamp
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.server.inprocess import replica
from tests.server.rig import PROBED, Rig, history
from tests.store.helpers import event, synchronously
from tests.support.forked import Clock, ForkedService, run_command
from tests.support.service import PATIENCE, eventually

QUICKLY = {"RECORD_SECONDS": 0.05, "GAP_SECONDS": 0.4, "PAUSE_SECONDS": 0.2, "PAUSE_PERIODS": 0}
DAY = 86400


def coverage(service, **query):
    report = service.call("GET", "/v1/coverage", params=query)
    return {plant["id"]: plant for plant in report["plants"]}


def guard_for(service, rig, seconds):
    """Returns for how long the gateway saw it guarded."""
    with service.stream("tank") as stream:
        rig.run_until_guarded(stream)
        started = time.time()
        while time.time() < started + seconds:
            rig.run(stream, 1)
        return time.time() - started


@pytest.mark.parametrize("kind", ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def test_the_record_outlives_a_crash_and_a_restore_and_downtime_is_a_gap(kind, postgres, tmp_path):
    store, rig = postgres.new_database() if kind == "postgresql" else None, Rig(PROBED)
    constants = QUICKLY | {"PAUSE_SECONDS": 5}
    with ForkedService(tmp_path, store=store, constants=constants) as service:
        service.put_plant("tank", PROBED)
        seen = guard_for(service, rig, 0.3)
        coverage(service)
        service.kill()
        down = time.time()
        time.sleep(0.5)
        seen += guard_for(service.start(), rig, 0.3)
        eventually(lambda: history(service, "tank")[-2:] == ["unguarded", "guarded"])
        assert service.events("tank")[1]["details"]["reason"] == NO_RECORD
        period = {"until": timestamp(time.time())}
        before = coverage(service, **period)["tank"]
        service.stop()
    assert before["seconds"]["guarded"] >= seen - 0.1
    [gap] = [gap for gap in before["gaps"] if gap["since"] <= timestamp(down + 0.1) < gap["until"]]
    assert gap["seconds"] >= 0.5

    run_command(tmp_path, "backup", tmp_path / "backup", "--store", service.store)
    run_command(tmp_path, "restore", tmp_path / "backup", "--store", tmp_path / "copy.db")
    with ForkedService(tmp_path, store=tmp_path / "copy.db") as copy:
        after = coverage(copy, **period)["tank"]
    assert after["seconds"]["guarded"] == pytest.approx(before["seconds"]["guarded"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("restarts", [False, True])
def test_time_that_a_clock_goes_over_twice_is_counted_twice(tmp_path, restarts):
    clock, started = Clock(), time.time()
    with ForkedService(tmp_path, clock=clock, constants={"CLOCKS_DIFFER_BY": 200}) as service:
        service.put_plant("tank", PROBED | {"sample_time": 0.05, "watermark": {"size": [4]}})
        guard_for(service, Rig(PROBED), 2.5)
        before = coverage(service)["tank"]["seconds"]
        if restarts:
            service.stop()
        clock.set_error(-2.5)
        if restarts:
            service.start()
        time.sleep(3)
        seconds = coverage(service)["tank"]["seconds"]
    assert 0 < before["guarded"] <= seconds["guarded"] <= before["guarded"] + 0.1
    assert seconds["unguarded"] >= before["unguarded"] + 2.8
    assert sum(seconds.values()) <= time.time() - started


@pytest.mark.slow
def test_a_gap_that_one_replica_logged_is_ended_by_the_other_and_counted_once(postgres, tmp_path):
    options = {"store": postgres.new_database(), "admin_token": "secret", "constants": QUICKLY}
    with ForkedService(tmp_path, **options) as a, ForkedService(tmp_path, **options) as b:
        started, rig = time.time(), Rig(PROBED)
        a.put_plant(
            "tank", PROBED | {"sample_time": 0.1, "watermark": {"size": [4], "every": "3s"}}
        )
        seen = guard_for(a, rig, 0.5)
        eventually(lambda: history(b, "tank")[-1] == "unguarded")
        seen += guard_for(b, rig, 0.5)
        eventually(lambda: history(a, "tank")[-3:] == ["unguarded", "guarded", "unguarded"])
        for either in (a, b):
            seconds = coverage(either)["tank"]["seconds"]
            assert seconds["guarded"] == pytest.approx(seen, abs=0.4)
            assert sum(seconds.values()) <= time.time() - started


@pytest.mark.slow
def test_a_failure_to_learn_is_one_event_for_each_attempt(tmp_path):
    def fail(service):
        with service.stream("flow") as stream:
            loop = FieldLoop(LOOPS["flow"], seed=1)
            for _ in range(20_000):
                reply = stream.step([reading := loop.measure()])
                loop.step(0.0, reading)  # the bias does not reach the valve
                if reply["status"] == "blind":
                    break
        service.metrics()  # which saves the plant

    with ForkedService(tmp_path, seed=1) as service:
        service.put_plant("flow", LOOPS["flow"].document())
        fail(service)
        eventually(lambda: "learning_failed" in history(service, "flow"))
        assert service.events("flow")[0]["details"]["reason"] == service.plant("flow")["reason"]
        fail(service.restart())
        service.restart().call("POST", "/v1/plants/flow/relearn")
        fail(service)
        expected = ["plant_created", "learning_failed", "relearn", "learning_failed"]
        eventually(lambda: history(service, "flow") == expected)
        assert coverage(service)["flow"]["seconds"]["learning"] > 0


def test_a_report_tells_who_did_what_and_keeps_a_deleted_plant(service, name):
    night = service.call("POST", "/v1/tokens", {"name": "night", "role": "operator"})["token"]
    for plant in (name, f"{name}-gone"):
        service.put_plant(plant, PROBED | {"area": name})
    with service.stream(name) as stream:
        (rig := Rig(PROBED)).run_until_guarded(stream)
        rig.replay(stream)
    service.call("POST", f"/v1/plants/{name}/ack", {"note": "seen"}, token=night)
    service.call("PUT", f"/v1/areas/{name}/standby", {"for": "1h", "note": "trip"}, token=night)
    service.call("DELETE", f"/v1/plants/{name}-gone")
    gone, kept = coverage(service, area=name).values()
    assert (gone["deleted"], gone["share_guarded"], gone["area"]) == (True, 0, name)
    assert gone["seconds"]["standby"] > 0 and sum(gone["seconds"].values()) < 60
    assert kept["seconds"]["guarded"] > 0 and kept["seconds"]["alarm"] > 0
    assert [(each["token"], each["note"]) for each in kept["alarms"] + kept["standbys"]] == [
        ("night", "seen"),
        ("night", "trip"),
    ]
    assert coverage(service, area=name, until="2020-01-01") == {}
    assert service.request("GET", "/v1/coverage?from=2020-01-01").status_code == 422


@synchronously
async def test_events_far_outside_a_period_still_bear_on_it(location):
    now = time.time()
    async with replica(location) as service:
        store = service.fleet.store
        await store.database.write("UPDATE events SET time = $1", now - 300 * DAY)
        for days_ago, type in (
            (200, "drill"),
            (150, "drill"),
            (100, "alarm"),
            (50, "takeover"),
            (10, "ack"),
            (5, "drill"),
        ):
            await store.database.write("UPDATE fleet SET revision = revision + 20000")
            await store.add_event(event(type, when=now - days_ago * DAY, caught=days_ago))
        report = await service.reports.report(Question(now - 60 * DAY, now - 40 * DAY, None, None))
        [plant] = [plant async for plant in report.plants()]
    assert plant["drill"]["caught"] == 150
    assert [each["seconds_to_acknowledge"] for each in plant["alarms"]] == [90 * DAY]
    assert (plant["longest_gap"], plant["gaps"][0]["reason"]) == (20 * DAY, NO_RECORD)


@synchronously
async def test_what_an_outage_held_back_is_saved_as_soon_as_the_store_returns(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(keeper, "RECORD_SECONDS", 3600)
    async with replica(tmp_path / "store.db") as service:
        store = service.fleet.store
        await asyncio.sleep(0.01)
        store.database.healthy = False
        running = asyncio.create_task(service.coverage.run())
        try:
            await asyncio.sleep(0.01)
            assert not await store.recorded_until(["tank"], 2**53)
            store.database.healthy = True
            async with asyncio.timeout(PATIENCE):
                while not await store.recorded_until(["tank"], 2**53):
                    await asyncio.sleep(0.02)
        finally:
            running.cancel()

"""Drills through the real service. What a drill measures is tested with the guard."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from plantmark.server.designs import idle
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from plantmark_client import Api
from tests.server.rig import PROBED, Rig, history, is_guarded
from tests.server.test_learning import run
from tests.support.forked import ForkedService
from tests.support.service import eventually

pytestmark = pytest.mark.slow

FIELDS = {"replays", "caught", "warning", "alarm"}
TIMED = {**PROBED, "detector": {"arl_h": 1e9, "time_to_harm": "1h"}}


def drill(service, plant, body=None, **options):
    return service.request("POST", f"/v1/plants/{plant}/drill", body, **options)


def report(service, plant):
    return service.call("GET", f"/v1/plants/{plant}/design")


def workers(service):
    children = psutil.Process(service.process.pid).children()
    return [child for child in children if "plantmark.server.designs.worker" in child.cmdline()]


def alerted(service):
    lines = service.request("GET", "/metrics").text.splitlines()
    return [line for line in lines if line.startswith("plantmark_test_alert{")]


def test_a_drill_runs_at_the_owner_and_is_in_the_record_and_the_reports(replicas, name):
    owner, other = replicas
    owner.put_plant(name, TIMED)
    assert "connect its gateway" in drill(other, name).json()["detail"]
    with owner.stream(name) as stream:
        refused = drill(other, name, {"alert": True})
        assert refused.status_code == 409 and "too few readings" in refused.text
        (rig := Rig(PROBED)).run(stream, 500)
        forecast, operator = report(other, name), other.token("operator")
        result = drill(other, name, token=operator["token"]).json()
        assert set(result) == FIELDS and result["caught"] == result["replays"] >= 20
        assert 0 < result["warning"]["median"] < result["alarm"]["median"] <= result["alarm"]["p95"]
        assert all(map(is_guarded, rig.run(stream, 100)))
    [event] = [each for each in owner.events(name) if each["type"] == "drill"]
    assert (event["token_id"], event["details"]) == (operator["id"], result | {"alert": False})
    assert alerted(owner) == alerted(other) == []

    measured = report(owner, name)
    assert forecast["drill"] is None and measured["drill"]["time"] == event["time"]
    assert measured["time_to_harm"]["alarm"] == result["alarm"]["p95"]
    [covered] = owner.call("GET", f"/v1/coverage?plant={name}")["plants"]
    assert (covered["drill"]["alarm"], covered["drill"]["token"]) == (result["alarm"], "operator")
    owner.retune(name, arl_h=1e12)
    assert report(other, name)["drill"] is None


def test_learning_ends_with_a_drill_which_relearning_sets_aside(service, name):
    service.put_plant(name, LOOPS["flow"].document(detector={"arl_h": 1e12}))
    with service.stream(name) as stream:
        assert "not been learnt" in drill(service, name).json()["detail"]
        run(stream, FieldLoop(LOOPS["flow"]), is_guarded)
        assert eventually(lambda: report(service, name)["drill"])["caught"] > 0
    assert [each["token"] for each in service.events(name) if each["type"] == "drill"] == [None]
    service.call("POST", f"/v1/plants/{name}/relearn")
    assert report(service, name)["drill"] is None


def test_a_test_alert_is_no_alarm_and_ends_by_itself(tmp_path):
    with ForkedService(tmp_path, constants={"TEST_ALERT_SECONDS": 2}) as service:
        service.put_plant("tank", PROBED | {"area": "farm"})
        with service.stream("tank") as stream:
            Rig(PROBED).run(stream, 500)
            assert drill(service, "tank", {"alert": "yes"}).status_code == 422
            assert drill(service, "tank", {"alert": True}).ok
            assert alerted(service) == ['plantmark_test_alert{area="farm",plant="tank"} 1.0']
            assert service.metrics("tank")["plantmark_alarms_total"] == 0
        eventually(lambda: not alerted(service))


def test_a_drill_of_a_plant_that_changes_meanwhile_is_not_kept(tmp_path):
    with ForkedService(tmp_path) as service, ThreadPoolExecutor() as pool:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            (rig := Rig(PROBED)).run(stream, 500)
            answer = pool.submit(drill, service, "tank")
            [worker] = eventually(lambda: workers(service))
            worker.suspend()
            try:
                assert all(map(is_guarded, rig.run(stream, 100)))
                service.retune("tank", arl_h=1e6)
            finally:
                worker.resume()
            assert "changed during the drill" in answer.result().text
        assert "drill" not in [event["type"] for event in service.events("tank")]


def test_a_drill_gets_only_idle_time_while_many_plants_are_live(tmp_path):
    def policies():
        threads = [thread for worker in workers(service) for thread in worker.threads()]
        return [os.sched_getscheduler(thread.id) for thread in threads]

    with ThreadPoolExecutor() as pool, ForkedService(tmp_path, constants={"BUSY": 1}) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            Rig(PROBED).run(stream, 500)
            pool.submit(drill, service, "tank")
            eventually(lambda: os.SCHED_IDLE in policies())


def test_a_starved_drill_stops_giving_way_and_finishes(monkeypatch):
    class Endless:
        def run(self, after_tick=None):
            while after_tick:
                time.sleep(0.01)
                after_tick()
            return {"policy": os.sched_getscheduler(0)}

    monkeypatch.setattr(idle, "PATIENCE_SECONDS", 0.05)
    assert idle.drill_when_idle(Endless()) == {"policy": os.sched_getscheduler(0)}


def test_drills_wait_their_turn_and_outlive_a_save_with_no_change(tmp_path):
    with ForkedService(tmp_path) as service, ThreadPoolExecutor() as pool:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            Rig(PROBED).run(stream, 500)
            hasty = Api(service.url, service.admin_token, timeout=0.1)
            answers = [pool.submit(hasty.drill, "tank") for _ in range(2)]
            assert all(answer.result()["caught"] for answer in answers)
            assert (drilled := report(service, "tank")["drill"])
            service.put_plant("tank", PROBED)
            assert report(service, "tank")["drill"] == drilled
            service.put_plant("tank", PROBED | {"watermark": {"size": [3], "every": "30s"}})
            assert report(service, "tank")["drill"] is None


def test_an_owner_that_cannot_be_reached_is_named_as_the_cause(partitionable):
    _, a, b = partitionable
    a.service.put_plant("tank", PROBED)
    with a.service.stream("tank"):
        a.from_peers.cut(reset=True)
        refused = drill(b.service, "tank")
    assert refused.status_code == 503 and "replica that guards it" in refused.text
    assert history(b.service, "tank") == ["plant_created"]

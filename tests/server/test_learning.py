"""Plants with no model: what they learn is kept, and is replaced only on request."""

import pytest

from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.server.rig import PROBED, history, is_guarded
from tests.support.forked import ForkedService, run_command
from tests.support.service import eventually

FLOW = LOOPS["flow"].document(detector={"arl_h": 1e12})


def run(stream, loop, until, is_replayed=False):
    """The statuses of the replies up to the one for which `until` holds."""
    statuses = set()
    for _ in range(20_000):
        reply = stream.step([reading := loop.measure()])
        loop.step(0.0 if is_replayed else reply["u"][0], reading)
        statuses.add(reply["status"])
        if until(reply):
            return statuses
    raise AssertionError(f"it ended with {reply}")


def learnt_response(service, plant):
    """A replica reads a new model back from the store a moment after its event shows."""
    learnt = eventually(lambda: service.call("GET", f"/v1/plants/{plant}/design")["probe"])
    return learnt["step_response"]


@pytest.fixture
def learn(name):
    def learn(service):
        service.put_plant(name, FLOW)
        loop = FieldLoop(LOOPS["flow"])
        with service.stream(name) as stream:
            assert "learning" in run(stream, loop, is_guarded)
            eventually(lambda: "learnt" in history(service, name))
            eventually(lambda: service.metrics(name)["plantmark_samples_total"] == stream.seq)
        return loop

    return learn


def test_a_learnt_plant_stays_guarded_after_a_crash_a_move_and_a_restore(
    replicas, name, learn, tmp_path
):
    a, b = replicas
    loop, model = learn(a), learnt_response(a, name)

    def assert_guarded_at(service):
        with service.stream(name) as stream:
            assert run(stream, loop, is_guarded) <= {"ok", "anomaly"}
        assert learnt_response(service, name) == model
        assert history(service, name).count("learnt") == 1

    a.kill()
    assert_guarded_at(a.start())
    assert_guarded_at(b)
    run_command(tmp_path, "backup", tmp_path / "backup.db", "--store", b.store)
    run_command(tmp_path, "restore", tmp_path / "backup.db", "--store", tmp_path / "plantmark.db")
    with ForkedService(tmp_path) as restored:
        assert_guarded_at(restored)
        with restored.stream(name) as stream:
            run(stream, loop, lambda reply: reply["alarm"], is_replayed=True)


def test_only_relearn_replaces_the_model_and_not_during_an_alarm(service, name, learn):
    loop, model, path = learn(service), learnt_response(service, name), f"/v1/plants/{name}/relearn"
    assert service.retune(name, arl_h=1e11)["expected_delay"] > 0
    service.put_plant(name, FLOW)
    assert model and learnt_response(service, name) == model
    with service.stream(name) as stream:
        assert "learning" not in run(stream, loop, lambda reply: reply["alarm"], is_replayed=True)
        assert service.request("POST", path).status_code == 409
        service.ack(name)
        assert service.call("POST", path, {"note": "a new valve"})["status"] == "learning"
        assert "learning" in run(stream, loop, is_guarded)
    eventually(lambda: history(service, name)[-2:] == ["relearn", "learnt"])
    assert learnt_response(service, name) != model


def test_no_more_plants_learn_at_once_than_the_limit(tmp_path):
    loops = {plant: FieldLoop(LOOPS["flow"], seed) for seed, plant in enumerate("abc")}
    constants = {"TURN_SECONDS": 0.01}
    with ForkedService(tmp_path, args=["--max-learning", 1], constants=constants) as service:
        for plant in loops:
            service.put_plant(plant, FLOW)
        with service.site() as site:
            site.open(*loops)
            shaken, waiting = set(), set(loops)
            for tick in range(50_000):
                readings = {plant: [loop.measure()] for plant, loop in loops.items()}
                for plant, reply in site.step(readings).items():
                    loops[plant].step(reply["u"][0], readings[plant][0])
                    if reply["status"] != "learning":
                        waiting.discard(plant)
                    elif any(reply["u"]):
                        shaken.add(plant)
                assert len(shaken & waiting) <= 1
                if tick == 10:
                    assert "waiting its turn" in service.plant("c")["reason"]
                if not waiting:
                    break
    assert shaken == set(loops) and not waiting


def test_a_probe_plant_registers_without_a_design_worker(tmp_path):
    with ForkedService(tmp_path, constants={"MAX_QUEUED_DESIGNS": 0}) as service:
        assert service.put_plant("modelled", PROBED)["threshold"] > 0
        assert service.put_plant("unmodelled", FLOW)["threshold"] > 0


def test_a_plant_repeats_the_verdict_on_its_model(service, name):
    verdict = {"reliable": False, "accepted": True, "doubts": ["The input barely moved."]}
    [warning] = service.put_plant(name, {**PROBED, "identification": verdict})["warnings"]
    assert "unreliable" in warning and "The input barely moved." in warning
    assert "Unreliable" in str(service.call("GET", f"/v1/plants/{name}/design")["summary"])
    assert (
        service.put_plant(name, {**PROBED, "identification": {"reliable": True}})["warnings"] == []
    )


def test_an_admin_acknowledges_and_relearns_in_one_step(replicas, name, learn):
    owner, other = replicas
    loop, model, path = learn(owner), learnt_response(owner, name), f"/v1/plants/{name}/ack"
    with owner.stream(name) as stream:
        run(stream, loop, lambda reply: reply["alarm"], is_replayed=True)
        body = {"alarm": other.plant(name)["last_alarm"], "relearn": True, "note": "a new filter"}
        operator = other.token("operator")["token"]
        assert other.request("POST", path, body, token=operator).status_code == 403
        assert other.plant(name)["alarm"]
        assert not other.call("POST", path, body)["alarm"]
        eventually(lambda: owner.plant(name)["status"] == "learning")
        assert "alarm" not in run(stream, loop, is_guarded)
    eventually(lambda: history(other, name)[-4:] == ["alarm", "ack", "relearn", "learnt"])
    assert learnt_response(owner, name) != model


def test_the_early_warning_shows_everywhere_and_a_standby_does_not_hide_it(replicas, name, learn):
    a, b = replicas
    loop = learn(a)
    with a.stream(name) as stream:
        run(stream, loop, lambda reply: reply.get("unanswered"), is_replayed=True)
        b.call("PUT", f"/v1/plants/{name}/standby", {"for": "1h", "note": "upset"})
        eventually(lambda: a.plant(name)["standby"])
        replies = [stream.step([50.0]) for _ in range(20)]
        assert {(each["unanswered"], each["status"], *each["u"]) for each in replies} == {
            (True, "blind", 0)
        }
        eventually(lambda: b.plant(name)["unanswered"])
        state = b.plant(name)
        assert (state["status"], state["guarded"]) == ("blind", False)
        assert "no answer from reading" in state["reason"]
        assert a.metrics(name)["plantmark_unanswered"] == 1


def test_a_bug_in_a_detector_is_logged_and_shown_and_the_stream_goes_on(tmp_path):
    with ForkedService(tmp_path, constants={"OUTLIER": None}) as service:
        service.put_plant("flow", FLOW)
        with service.stream("flow") as stream:
            run(stream, FieldLoop(LOOPS["flow"]), lambda reply: reply["status"] == "blind")
            assert {stream.step([50.0])["u"][0] for _ in range(20)} == {0}
            assert "detector failed with TypeError" in service.plant("flow")["reason"]
        [line] = [line for line in service.logs() if line["event"] == "detector_failed"]
        assert line["plant"] == "flow" and "_fit" in line["exception"]

"""No way of starving the detector passes for guarded, on the stream, in REST or in the metrics."""

import pytest

from plantmark.loop.samples import LAST_SEQ
from tests.server.rig import PROBED, QUICK, Rig, is_guarded
from tests.support.forked import ForkedService
from tests.support.service import eventually

BLIND = 2


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    constants = {"SILENT_SECONDS": 1, "SILENT_PERIODS": 0}
    with ForkedService(tmp_path_factory.mktemp("impatient"), constants=constants) as service:
        yield service


def standing(service, plant):
    state, metrics = service.plant(plant), service.metrics(plant)
    return (
        state["status"],
        metrics["plantmark_status"],
        state["guarded"],
        metrics["plantmark_guarded"],
    )


@pytest.mark.parametrize("document", [QUICK, PROBED], ids=["joint", "probe"])
def test_a_plant_is_guarded_only_once_it_has_answered(service, name, document):
    state = service.put_plant(name, document)
    assert (state["guarded"], state["last_answer"]) == (False, None)
    assert state["reason"] == "no sample has arrived yet"
    with service.stream(name) as stream:
        rig = Rig(document)
        assert not is_guarded(rig.run(stream, 1)[0])
        assert "first answer" in service.plant(name)["reason"]
        assert service.metrics(name)["plantmark_last_answer_timestamp_seconds"] == 0
        rig.run_until_guarded(stream)
        state, metrics = service.plant(name), service.metrics(name)
    assert state["guarded"] and state["reason"] is None and state["last_answer"]
    assert state["summary"].startswith("Guarded")
    assert metrics["plantmark_guarded"] and metrics["plantmark_last_answer_timestamp_seconds"]


def test_resending_one_sample_does_not_keep_a_plant_guarded(impatient, name):
    impatient.put_plant(name, PROBED)
    with impatient.stream(name) as stream:
        Rig(PROBED).run_until_guarded(stream)
        eventually(lambda: stream.ask({"seq": stream.seq - 1, "y": [0]})["status"] == "blind")
        assert standing(impatient, name) == ("blind", BLIND, False, 0)


def test_silence_ends_it_in_rest_and_the_metrics_even_over_a_restart(impatient, name):
    impatient.put_plant(name, PROBED)
    with impatient.stream(name) as stream:
        Rig(PROBED).run_until_guarded(stream)
        eventually(lambda: impatient.metrics(name)["plantmark_status"] == BLIND)
        assert standing(impatient, name) == ("blind", BLIND, False, 0)
    assert impatient.restart().plant(name)["reason"] == "no new sample is arriving"


def test_one_sensor_of_two_that_is_null_for_good_ends_it(service, plant):
    with service.stream(plant) as stream:
        rig = Rig()
        rig.run_until_guarded(stream)
        for _ in range(100):
            reply = stream.step([rig.plant.measure()[0], None])
            rig.plant.advance(reply["u"])
        assert not is_guarded(reply)
        assert standing(service, plant)[2:] == (False, 0)
        reason = service.plant(plant)["reason"]
        assert reason.startswith("there is no reading from y2, though y1 still answers. To guard")


@pytest.mark.slow
def test_redialling_between_replicas_does_not_warm_up_for_ever(replicas, name):
    delayed = {**QUICK, "model": {**QUICK["model"], "input_delay": 10}}
    replicas[0].put_plant(name, delayed)
    recording = Rig(delayed).plant
    for dial in range(375):
        with replicas[dial % 2].stream(name) as stream:
            replies = [stream.step(recording.measure()) for _ in range(8)]
        assert not any(map(is_guarded, replies))
        if replies[-1]["status"] in ("blind", "alarm"):
            break
    else:
        pytest.fail(f"after 3,000 samples of a replay it reads {replies[-1]['status']}")


def test_a_sample_at_the_largest_seq_locks_nobody_out(service, plant):
    with service.stream(plant) as stream:
        assert stream.ask({"seq": LAST_SEQ, "y": [0, 0]})["type"] == "control"
    with service.stream(plant) as stream:
        Rig().run_until_guarded(stream)


def test_the_count_of_samples_does_not_go_back_in_a_crash(tmp_path):
    with ForkedService(tmp_path, constants={"SAVE_SECONDS": 1000}) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank") as stream:
            Rig(PROBED).run(stream, 50)
            eventually(lambda: service.metrics("tank")["plantmark_samples_total"] == 50)
            service.kill()
        assert service.start().metrics("tank")["plantmark_samples_total"] == 50

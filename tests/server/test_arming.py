"""Arming is one recorded action, and nothing moves before it."""

import pytest

from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.server.rig import history

UNARMED = LOOPS["flow"].document(watermark={"size": [4], "peak": [8], "armed": False})


@pytest.mark.slow
def test_a_valve_moves_only_while_it_is_armed(service, name):
    def biases(samples):
        for _ in range(samples):
            [bias] = stream.step([reading := loop.measure()])["u"]
            loop.step(bias, reading)
            yield bias

    def post(action):
        state = service.call("POST", f"/v1/plants/{name}/{action}", {"note": f"{action}, MOC 7"})
        return state["plant"]["watermark"]["armed"], service.metrics(name)["plantmark_armed"]

    service.put_plant(name, UNARMED)
    loop = FieldLoop(LOOPS["flow"], seed=1)
    with service.stream(name) as stream:
        assert not any(biases(300))
        assert post("arm") == post("arm") == (True, 1)
        assert any(biases(300))
        assert post("disarm") == (False, 0)
        assert not any(biases(300))
    assert history(service, name) == ["plant_created", "armed", "disarmed"]
    assert service.events(name)[1]["details"] == {"note": "arm, MOC 7"}


def test_an_indication_has_nothing_to_arm(service, name):
    service.put_plant(name, {"sample_time": 1, "area": name, "outputs": [{"name": "trip"}]})
    response = service.request("POST", f"/v1/plants/{name}/arm")
    assert response.status_code == 409 and "indication" in response.json()["detail"]
    assert "plantmark_armed" not in service.metrics(name)


def test_arming_ends_its_reason_without_waiting_for_a_sample(service, name):
    service.put_plant(name, UNARMED)
    with service.stream(name) as stream:
        stream.step([50.0])
    assert "not armed" in service.plant(name)["reason"]
    assert "not armed" not in service.call("POST", f"/v1/plants/{name}/arm")["reason"]

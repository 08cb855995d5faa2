"""One valve proves an indication, a loop in manual and an unarmed loop. The Modbus server, the
gateway and the service are each the real thing."""

import itertools
import random
import time

import pytest

from tests.support.forked import ForkedService
from tests.support.peers.libmodbus import Libmodbus, point
from tests.support.plcs import gateway

PERIOD = 0.04
PLANTS = ("flow", "manual", "unarmed", "trip")


def documents():
    reading = {"sample_time": PERIOD, "area": "unit", "outputs": [{"name": "flow"}]}
    watermark = {"size": [4], "peak": [8], "every": f"{30 * PERIOD:g}s"}
    loop = reading | {"inputs": [{"name": "valve"}], "controller": {"type": "bias"}}
    loop |= {"watermark": watermark}
    unarmed = loop | {"watermark": watermark | {"armed": False}}
    return dict(zip(PLANTS, (loop, loop, unarmed, reading), strict=True))


class Unit:
    """Each plant's transmitter reads the one flow, which moves once for each heartbeat."""

    def __init__(self, server):
        self.points = {plant: server.loop(number) for number, plant in enumerate(PLANTS)}
        self.points["flow"]["enable"] = 1
        self.points["flow"]["has_room"] = self.points["manual"]["has_room"] = 1
        self.recording, self.tapes = [], {}
        self._flow, self._noise = 0.0, random.Random(1)

    def run_until(self, condition, most=3000):
        valve = self.points["flow"]
        for _ in range(most):
            if condition():
                return
            self._flow += 0.4 * (valve["bias"] - self._flow)
            for plant, points in self.points.items():
                live = 50 + self._flow + self._noise.gauss(0, 0.1)
                points["reading"] = next(self.tapes[plant]) if plant in self.tapes else live
            self.recording.append(50 + self._noise.gauss(0, 0.1))
            beat, give_up = valve["heartbeat"], time.monotonic() + 60
            while valve["heartbeat"] == beat:
                assert time.monotonic() < give_up, "the gateway has stopped"
                time.sleep(0.002)
        pytest.fail(f"it did not happen within {most} samples")

    def replay(self, plant):
        self.tapes[plant] = itertools.cycle(self.recording[-97:])


@pytest.mark.slow
def test_they_are_guarded_and_each_replay_is_told_to_the_plc(tmp_path):
    with ForkedService(tmp_path, seed=1) as service, Libmodbus(tmp_path) as server:
        for plant, document in documents().items():
            service.put_plant(plant, document)
        config, unit = server.site_config(service.url, PLANTS), Unit(server)
        flow, manual, unarmed, trip = config["loops"]
        flow["has_room"], manual["has_room"] = point("has_room"), point("has_room", 1)
        for key in ("bias", "enable", "heartbeat"):
            del unarmed[key], trip[key]
        points = unit.points
        with gateway(config, tmp_path, service.token("gateway", *PLANTS)["token"]):
            unit.run_until(lambda: all(each["guarded"] for each in points.values()))
            assert service.plant("manual")["status"] == "standby"
            assert not any(each["alarm"] for each in points.values())
            for plant in ("trip", "manual"):
                unit.replay(plant)
                unit.run_until(lambda plant=plant: points[plant]["alarm"], 1000)
            assert not points["flow"]["alarm"] and not points["unarmed"]["alarm"]

            points["flow"]["enable"] = 0
            unit.run_until(lambda: service.plant("flow")["status"] == "standby")
            assert "limit" not in service.plant("flow")["reason"]
            points["flow"]["has_room"] = 0
            unit.run_until(lambda: "limit" in service.plant("flow")["reason"], 300)
    assert "has been armed" not in (tmp_path / "gateway.log").read_text()

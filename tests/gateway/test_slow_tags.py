"""Two PLCs behind one OPC UA server, which answers nothing else while it waits for a tag."""

import asyncio
import time

import pytest
from asyncua import ua

from plantmark_client.gateway.device import LATE
from plantmark_client.gateway.slow_points import SlowPoints
from tests.client.scripted import Scripted, until
from tests.gateway.bench import within
from tests.support.opcua_plc import OpcUaPlc
from tests.support.plcs import gateway

VALUE = ua.AttributeIds.Value


def node(name):
    return {"node": f"nsu=urn:example:tank;s={name}"}


class TwoPlcs(OpcUaPlc):
    is_slow = False

    async def _before_read(self, event, _):
        asked = {
            i.NodeId.Identifier for i in event.request_params.NodesToRead if i.AttributeId == VALUE
        }
        await asyncio.sleep(1 if self.is_slow and "level2" in asked else 0)


@pytest.mark.slow
def test_a_slow_tag_costs_only_its_own_loop_and_is_named(tmp_path):
    def readings(plant):
        return [sample["y"][0] for sample in list(service.samples) if sample["plant"] == plant]

    with TwoPlcs(tmp_path) as plc, Scripted() as service:
        service.hello.update(sample_time=0.5, outputs=1)
        loops = [
            {"plant": plant, "sensors": [node(f"level{n}")], "actuators": [node(f"pump{n}")]}
            | {"alarm": node(flag)}
            for n, plant, flag in ((1, "a", "alarm"), (2, "b", "on_fallback"))
        ]
        config = {"service": {"url": service.url}, "device": plc.config("")["device"]}
        with gateway(config | {"fallback": "hold", "loops": loops}, tmp_path):
            until(lambda: 0 in readings("b"))
            plc.is_slow, log = True, tmp_path / "gateway.log"
            until(lambda: "loops[1].sensors[0]: this tag takes the server too" in log.read_text())
            start, writes = len(readings("a")), len(plc.written("pump1"))
            until(lambda: len(readings("a")) > start + 10)
    assert readings("a")[start:].count(0) >= 8 and len(plc.written("pump1")) >= writes + 8
    assert set(readings("b")[start:]) == {None}
    assert "loops[0].sensors[0]: this tag" not in log.read_text()


class Server:
    is_free = True

    def __init__(self, slow):
        self.slow, self.late_reads = slow, 0

    async def read(self, points, due):
        is_late = not self.slow.isdisjoint(points)
        self.late_reads += is_late
        return [LATE if is_late else 1.0] * len(points)


def test_slow_points_are_found_by_halves_and_come_back_when_they_are_quick(monkeypatch):
    server = Server({5, 900})
    finder = SlowPoints(server, 1)

    async def run(periods):
        for _ in range(periods):
            points = [point for point in range(1000) if point not in finder.left_out]
            finder.note(points, await server.read(points, within(1)))
            await finder.search(until=within(30))

    asyncio.run(run(1))
    assert not finder.left_out, "one late read may be chance"
    asyncio.run(run(100))
    assert set(finder.left_out) == {5, 900} and server.late_reads <= 22
    server.slow = {5}
    now = time.monotonic
    for minutes in (1, 2):
        monkeypatch.setattr(time, "monotonic", lambda minutes=minutes: now() + 60 * minutes)
        asyncio.run(run(1))
    assert set(finder.left_out) == {5}

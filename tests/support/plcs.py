"""Real pymodbus and asyncua servers on loopback, laid out as examples/gateway/ expects."""

import asyncio
import itertools
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import yaml
from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from plantmark.plant import parse_plant
from plantmark.simulation import TruePlant
from tests.support.ports import lasting_port
from tests.support.service import example

EXAMPLES = Path(__file__).parents[2] / "examples"
PASSWORD = "plc-s3cret"


class Plc:
    """A server on a thread of its own. `sense(pumps)` gives the levels each time they are read."""

    def __init__(self):
        self.port = lasting_port()
        self.reset()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def reset(self):
        self.sense = lambda pumps: [21.5, 12.75]
        self.values = {"pump1": 3.0, "pump2": 3.0}
        self.writes = []
        self.read_delay = self.write_delay = 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def start(self):
        self.call(self._start())

    def stop(self):
        self.call(self._stop())

    def written(self, name):
        return [value for _, point, value in list(self.writes) if point == name]

    def config(self, url, plant="tank"):
        """The example config, pointed at this PLC and at the service at `url`."""
        config = yaml.safe_load((EXAMPLES / "gateway" / f"{self.protocol}.yaml").read_text())
        config["service"].update(url=url, plant=plant)
        self._point_here(config["device"])
        return config

    def _levels(self):
        return self.sense([self.values["pump1"], self.values["pump2"]])

    def _record(self, name, value):
        self.values[name] = value
        self.writes.append((time.monotonic(), name, value))


class ModbusPlc(Plc):
    protocol = "modbus"

    def reset(self):
        super().reset()
        self.edit_reply = lambda pdu: None
        self.refusals = {}  # exception codes, by function code

    def _point_here(self, device):
        device["port"] = self.port

    async def _start(self):
        bits = [[SimData(0, 16, False, DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, 32, 0, DataType.REGISTERS)] for _ in range(2)]
        self._server = ModbusTcpServer(
            SimDevice(1, (*bits, *words), action=self._access),
            address=("127.0.0.1", self.port),
            trace_pdu=self._trace,
        )
        await self._server.serve_forever(background=True)

    async def _stop(self):
        await self._server.shutdown()

    def _trace(self, sending, pdu):
        if sending:
            self.edit_reply(pdu)
        return pdu

    async def _access(self, function, start, address, count, registers, values):
        if function in self.refusals:
            return ExcCodes(self.refusals[function])
        if function == 4 and address == 0:
            as_float = ModbusTcpClient.DATATYPE.FLOAT32
            words = ModbusTcpClient.convert_to_registers(self._levels(), as_float, "little")
            registers[:4] = words
            await asyncio.sleep(self.read_delay)
            registers[:4] = words
        names = ["alarm", "on_fallback"] if function == 15 else ["pump1", "pump2"]
        for place, value in enumerate(values or (), address):
            name = dict(enumerate(names)).get(place, "heartbeat" if place == 10 else place)
            self._record(name, value / 1000 if name in ("pump1", "pump2") else value)
        if values:
            await asyncio.sleep(self.write_delay)


@contextmanager
def gateway(config, folder, token="t"):
    """`plantmark-gateway` as a process. Its log is in `folder / "gateway.log"`."""
    with (folder / "gateway.log").open("w") as log:
        process = subprocess.Popen(**command(config, folder, token), stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def command(config, folder, token="t", *flags):
    path = folder / "gateway.yaml"
    path.write_text(yaml.safe_dump(config))
    return {
        "args": [sys.executable, "-m", "plantmark_client.gateway", str(path), *flags],
        "env": os.environ | {"PLANTMARK_TOKEN": token, "PLC_PASSWORD": PASSWORD},
    }


def quick_tank(period):
    """The example tank, with each of its seconds squeezed into `period`."""
    document = example("tank", sample_time=period)
    for name in "AB":
        document["model"][name] = [[x / period for x in row] for row in document["model"][name]]
    return document


class Tank:
    """What a PLC senses: a plant that moves with the clock, whether or not anyone reads it."""

    def __init__(self, document):
        self._plant, self._period = TruePlant(parse_plant(document), 1), document["sample_time"]
        self.readings, self._tape, self._last = [], None, None

    def sense(self, pumps):
        now = time.monotonic()
        for _ in range(max(1, round((now - (self._last or now)) / self._period))):
            self._plant.advance(pumps)
        self._last = now
        self.readings.append(next(self._tape) if self._tape else self._plant.measure())
        return self.readings[-1]

    def replay(self):
        self._tape = itertools.cycle(self.readings[-25:])

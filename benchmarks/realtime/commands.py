"""The commands that put a site into service, at its usual size and at ten times that."""

import csv
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from benchmarks.realtime.fleets import AREA_SIZE, name
from benchmarks.realtime.frames import running_ring
from tests.support.forked import ForkedService
from tests.support.plcs import ModbusPlc
from tests.support.service import Service

ADDRESSES, HEARTBEATS = 30_000, 20_000
USUAL_AREA = 3


class SitePlc(ModbusPlc):
    """It has room for 10,000 loops, and every point reads 0."""

    async def _start(self):
        bits = [[SimData(0, 1, [False] * ADDRESSES, DataType.BITS)] for _ in range(2)]
        words = [[SimData(0, 1, [0] * ADDRESSES, DataType.REGISTERS)] for _ in range(2)]
        device = SimDevice(1, (*bits, *words))
        self._server = ModbusTcpServer(device, address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)


def commands(options):
    """`plants import`, `plants apply`, `plantmark-gateway --check` and a drill, at two sizes."""
    print(f"\n{'Seconds':44}{'in all':>10}{'its CPU':>10}{'service CPU':>13}")
    for count in (options.plants, 10 * options.plants):
        _commission(count)
    for size in sorted({USUAL_AREA, min(10 * USUAL_AREA, options.plants)}):
        with running_ring(size, _without_drills_of_its_own) as (service, ring):
            ring.learn()
            ring.guard()
            _time(f"drill, in an area of {size}", service, "plantmark", "plants", "drill", name(0))


def _without_drills_of_its_own(folder):
    """The one that is timed would wait for them."""
    return ForkedService(folder, constants={"RETRY_SECONDS": 1e6})


def _commission(count):
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service, SitePlc() as plc:
        tags, site = Path(folder, "tags.csv"), Path(folder, "site")
        _write_tags(tags, count, plc.port)
        loops, plants = f"{count:,} loops", ("plantmark", "plants")
        _time(f"import, {loops}", service, *plants, "import", tags, "--out", site)
        for outcome in ("created", "unchanged"):
            said = _time(f"apply, {loops} {outcome}", service, *plants, "apply", site / "plants")
            assert f"{count:,} {outcome}" in said, said
        gateway = "plantmark_client.gateway", site / "gateway.yaml", "--check"
        assert "Nothing was written" in _time(f"gateway --check, {loops}", service, *gateway)


def _write_tags(path, count, port):
    rows = [
        {
            "loop": name(n),
            "area": f"area-{n // AREA_SIZE}",
            "sample time": 1 + n % 3,
            "peak": 5 + n % 7,
            "max swing": 2 + n / count,
            "time to harm": f"{10 + n % 50} min",
            **{"driver": "modbus", "host": "127.0.0.1", "port": port},
            **{"byte order": "big", "word order": "big"},
            **{"reading address": f"input {2 * n}", "reading type": "float32"},
            **{"bias address": f"holding {2 * n}", "bias type": "float32"},
            **{"enable": f"discrete {n}", "alarm": f"coil {n}"},
            **{"heartbeat": f"holding {HEARTBEATS + n}", "plc heartbeat": "none"},
        }
        for n in range(count)
    ]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def _time(row, service, module, *args):
    """Run a command and print its row. Returns what it printed."""

    def clocks():
        server = psutil.Process(service.process.pid)
        served = sum(sum(each.cpu_times()[:4]) for each in (server, *server.children()))
        return time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), served

    env = os.environ | {"PLANTMARK_URL": service.url, "PLANTMARK_TOKEN": service.admin_token}
    before = clocks()
    said = subprocess.check_output([sys.executable, "-m", module, *args], env=env, text=True)
    whole, own, served = (now - then for now, then in zip(clocks(), before, strict=True))
    print(f"{row:44}{whole:10.1f}{own:10.1f}{served:13.1f}", flush=True)
    return said

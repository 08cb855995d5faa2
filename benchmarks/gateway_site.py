"""Does one gateway hold a site on one Modbus connection, and does a replay alarm its loop alone?

The PLC is libmodbus. It shares this machine, which should otherwise be idle, with the gateway and
the service. Misses are counted twice: by the gateway, and by the PLC from the heartbeats.
"""

import argparse
import itertools
import re
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks.realtime.fleets import Plants
from benchmarks.realtime.site_load import site_token, stocked_site
from tests.support.peers.libmodbus import Libmodbus
from tests.support.plcs import gateway
from tests.support.service import eventually

MOST_MEGABYTES, RECORDED = 100, 60


class Plc:
    """Its plants move once a second, half a period after the gateway's writes."""

    def __init__(self, server, count):
        self.plants, self.loops = Plants("probe", range(count)), [*map(server.loop, range(count))]
        self.victim, self._recording, self._tape = count // 2, [], None
        for loop in self.loops:
            loop["enable"] = 1

    def each(self, point):
        return np.array([loop[point] for loop in self.loops])

    def scan(self):
        self.plants.advance(self.each("bias"))
        readings = [y for (y,) in self.plants.measure()]
        self._recording.append(readings[self.victim])
        if self._tape:
            readings[self.victim] = next(self._tape)
        for loop, reading in zip(self.loops, readings, strict=True):
            loop["reading"] = reading

    def replay(self):
        self._tape = itertools.cycle(self._recording[-RECORDED:])


def measure(plc, process, seconds):
    eventually(lambda: plc.each("heartbeat").all())
    start, beats, cpu = time.monotonic() + 0.5, plc.each("heartbeat"), sum(process.cpu_times()[:2])
    memory, delay, guarded = 0, None, 0
    for second in range(1, seconds + 1):
        time.sleep(max(start + second - time.monotonic(), 0))
        plc.scan()
        memory = max(memory, process.memory_info().rss)
        if second == seconds // 2:
            guarded = int(plc.each("guarded").sum())
            plc.replay()
        if delay is None and plc.loops[plc.victim]["alarm"]:
            delay = second - seconds // 2
    missed = max(seconds - int((plc.each("heartbeat") - beats).min()), 0)
    return memory / 1e6, (sum(process.cpu_times()[:2]) - cpu) / seconds, missed, guarded, delay


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loops", type=int, default=500, help="1,000 at most")
    parser.add_argument("--seconds", type=int, default=600, help="the replay starts half-way")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        service = stack.enter_context(stocked_site("probe", options.loops))
        server = stack.enter_context(Libmodbus(folder))
        plc = Plc(server, options.loops)
        config = server.site_config(service.url, plc.plants.names)
        child = stack.enter_context(gateway(config, folder, site_token(service, options.loops)))
        figures = measure(plc, psutil.Process(child.pid), options.seconds)
        child.terminate()
        child.wait(30)
        log = (folder / "gateway.log").read_text()
    megabytes, cpu, unseen, guarded, delay = figures
    periods, missed = map(int, re.search(r"after (\d+) periods, (\d+)", log).groups())
    alarmed = np.flatnonzero(plc.each("alarm")).tolist()
    is_caught = alarmed == [plc.victim] and delay > 0
    for name, value in {
        "loops": f"{options.loops}, for {periods} periods at 1 Hz",
        "Modbus connections": server.memory.connections,
        "Modbus requests a period": f"{server.memory.requests / periods:.0f}",
        "missed, by the gateway's count": missed,
        "missed, by the PLC's count": unseen,
        "gateway memory, peak": f"{megabytes:.0f} MB",
        "gateway CPU": f"{cpu:.1%} of a core",
        "guarded, before the replay": guarded,
        "replayed loop alarmed after": "never" if delay is None else f"{delay} s",
        "other loops in alarm": len(set(alarmed) - {plc.victim}),
    }.items():
        print(f"{name:32}{value}")
    sys.exit(bool(missed or unseen or megabytes >= MOST_MEGABYTES or not is_caught))


if __name__ == "__main__":
    main()

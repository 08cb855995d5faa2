"""Does the Modbus gateway hold its rate? The PLC, the gateway and the service share this machine,
which should otherwise be idle.

Misses are counted twice: by the gateway, and by the PLC from the writes that reached it.
"""

import argparse
import gc
import itertools
import re
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.support.plcs import ModbusPlc, Tank, gateway, quick_tank
from tests.support.service import Service, eventually

MOST_MISSED, MOST_MEGABYTES = 0.01, 100


def measure(folder, rate, seconds):
    document = quick_tank(1 / rate)
    with Service(folder) as service, ModbusPlc() as plc:
        service.put_plant("tank", document)
        plc.sense = Tank(document).sense
        gc.freeze()  # The PLC lives in this process, and must not pause for the collector.
        with gateway(plc.config(service.url), folder, service.admin_token) as child:
            eventually(lambda: plc.writes)
            process, start, memory = psutil.Process(child.pid), time.monotonic(), 0
            cpu = sum(process.cpu_times()[:2])
            while time.monotonic() < start + seconds:
                memory = max(memory, process.memory_info().rss)
                time.sleep(0.5)
            cpu = (sum(process.cpu_times()[:2]) - cpu) / (time.monotonic() - start)
            child.terminate()
            child.wait(30)
    return plc, memory / 1e6, cpu


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=100, help="samples a second")
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        plc, megabytes, cpu = measure(Path(folder), options.rate, options.seconds)
        log = (Path(folder) / "gateway.log").read_text()
    periods, missed = map(int, re.search(r"after (\d+) periods, (\d+)", log).groups())
    stamps = [stamp for stamp, name, _ in plc.writes if name == "pump1"]
    due = round((stamps[-1] - stamps[0]) * options.rate) + 1
    gaps = [1000 * (later - stamp) for stamp, later in itertools.pairwise(stamps)]
    shares = missed / periods, max(0, 1 - len(stamps) / due)
    is_met = max(shares) < MOST_MISSED and megabytes < MOST_MEGABYTES
    for name, value in {
        "periods": f"{periods} at {options.rate:g} Hz",
        "missed, by the gateway's count": f"{shares[0]:.2%}",
        "missed, by the PLC's count": f"{shares[1]:.2%}",
        "between writes, median": f"{statistics.median(gaps):.2f} ms",
        "between writes, longest": f"{max(gaps):.2f} ms",
        "gateway memory, peak": f"{megabytes:.0f} MB",
        "gateway CPU": f"{cpu:.0%} of a core",
        "false alarm": "yes" if any(plc.written("alarm")) else "no",
        "under 1% missed and 100 MB": "yes" if is_met else "NO",
    }.items():
        print(f"{name:32}{value}")
    sys.exit(not is_met)


if __name__ == "__main__":
    main()

"""Time and memory of `plantmark identify` on long logs of two inputs and two outputs."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

# For each output and input: the gain, and the time constants in samples.
RESPONSES = (((2.0, (30, 8)), (0.8, (30, 20))), ((0.6, (45,)), (1.5, (45, 6))))
DEAD_TIME = 3


def write_log(path, rows):
    random = np.random.default_rng(0)
    u = [np.repeat(random.uniform(20, 80, rows // hold + 1), hold)[:rows] for hold in (70, 110)]
    y = []
    for responses in RESPONSES:
        drift = signal.lfilter([0.02], [1, -0.999], random.normal(size=rows))
        y.append(20 + drift + 0.2 * random.normal(size=rows))
        for (gain, lags), values in zip(responses, u, strict=True):
            denominator = np.poly([-1 / lag for lag in lags]) * np.prod(lags)
            b, a, _ = signal.cont2discrete(([gain], denominator), 1)
            y[-1] += signal.lfilter(np.pad(b[0], (DEAD_TIME, 0)), a, values)
    table = np.column_stack([np.arange(rows), *u, *y])
    np.savetxt(path, table, "%.3f", ",", header="time,u1,u2,y1,y2", comments="")


def measure(folder, rows):
    write_log(folder / "log.csv", rows)
    arguments = "identify log.csv --inputs u1,u2 --outputs y1,y2 --out plant.yaml --json --force"
    command = [sys.executable, "-m", "plantmark", *arguments.split()]
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        report = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - start
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, usage.ru_utime + usage.ru_stime, megabytes, json.loads(report)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    sizes = parser.parse_args().rows
    print(f"{'rows':>10}{'seconds':>9}{'CPU s':>8}{'peak MB':>9}{'states':>8}  fit, %")
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            seconds, cpu, megabytes, report = measure(Path(folder), rows)
        fits = ", ".join(f"{fit:.1f}" for fit in report["fit_percent"])
        print(
            f"{rows:>10,}{seconds:>9.1f}{cpu:>8.1f}{megabytes:>9.0f}{report['states']:>8}  {fits}"
        )


if __name__ == "__main__":
    main()

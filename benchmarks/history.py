"""What a plant's history costs: time for each sample, memory, and the time to read it.

python -m benchmarks.history [--samples 20000]
"""

import argparse
import time
import tracemalloc

from plantmark.evidence import Recorder
from plantmark.loop import Verdict
from tests.evidence.recording import Dithered, Probed

ROUNDS = 7
CALM = Verdict([], False, "ok", 0.0, True)


def quickest(work, *arguments):
    times = []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - started)
    return min(times)


def filled(loop):
    recorder, period = Recorder(loop.guard), loop.guard.blueprint.plant.sample_time
    for seq, y in enumerate(loop.tape):
        recorder.add(seq, seq * period, y, None, CALM)
    return recorder


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=int, default=20_000)
    samples = parser.parse_args().samples
    print(f"{'':18}{'µs a sample':>12}{'KiB':>6}{'trend ms':>10}{'record ms':>11}")
    for name, loop in (
        ("probe, 1 sensor", Probed()),
        ("echo, 2 sensors", Dithered("echo", "tank")),
    ):
        adding = quickest(filled, loop.run(samples)) / samples
        tracemalloc.start()
        recorder = filled(loop)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        trend, record = quickest(recorder.trend), quickest(recorder.record)
        print(f"{name:18}{1e6 * adding:12.2f}{size / 1024:6.0f}", end="")
        print(f"{1e3 * trend:10.2f}{1e3 * record:11.2f}")


if __name__ == "__main__":
    main()

"""Plantmark's cost and round trips, beside a bare WebSocket and the obvious build.

Servers take turns for several rounds, and each figure is the median of its rounds.
"""

import argparse
import contextlib
import resource
import subprocess
import sys
import time
from statistics import median

import psutil

from benchmarks.realtime.servers import connected, large_plant, rival, running, stocked, tank
from benchmarks.realtime.upsets import UPSETS, during

SERVERS = ("floor", "obvious", "joint", "echo")
COLUMNS = "µs CPU", "CPU ×", "samples/s", "p50 ms", "p99 ms", "p99.9 ms", "p99 ×", "stolen %"


def table(title, results):
    """The first entry of `results` is what the others are compared with."""
    print(f"\n{title}\n{'':38}" + "".join(f"{column:>11}" for column in COLUMNS))
    first = None
    for name, rounds in results.items():
        assert not any(each.alarms for each in rounds), f"{name} raised a false alarm"
        cpu, rate = median(m.cpu for m in rounds), median(m.rate for m in rounds)
        trips = [1e3 * median(m.quantile(q) for m in rounds) for q in (0.5, 0.99, 0.999)]
        stolen = 100 * median(m.stolen for m in rounds)
        first = first or (cpu, trips[1])
        print(
            f"{name:38}{cpu * 1e6:11.1f}{cpu / first[0]:11.2f}{rate:11,.0f}"
            + "".join(f"{value:11.2f}" for value in (*trips, trips[1] / first[1], stolen)),
            flush=True,
        )


def in_turns(servers, count, options, hertz=None):
    with contextlib.ExitStack() as stack:
        loads = {name: stack.enter_context(running(name, count)) for name in servers}
        results = {name: [] for name in servers}
        for _ in range(options.rounds):
            for name, load in loads.items():
                time.sleep(1)  # for the last server to save its state
                results[name].append(load.measure(options.seconds, hertz))
    return results


def cost(options):
    table("10 plants, flat out", in_turns(SERVERS, 10, options))


def paced(options):
    # The obvious build cannot carry this load at all.
    table("500 plants at 10 Hz", in_turns(("floor", "joint", "echo"), 500, options, hertz=10))


def upsets(options):
    results = {name: [] for name in ("nothing but saving state", *UPSETS)}
    with stocked(tank("echo"), 500) as service, connected(service, tank("echo"), 500) as load:
        service.put_plant("flood", tank("echo"))
        for _ in range(options.rounds):
            for name, rounds in results.items():
                upset = (
                    during(UPSETS[name], service) if name in UPSETS else contextlib.nullcontext()
                )
                with upset:
                    # After a fork, the load's own first touch of each page is slow.
                    load.measure(0.5, hertz=10)
                    rounds.append(load.measure(options.seconds, hertz=10))
                time.sleep(1)
    table("500 plants at 10 Hz, echo, during (× is against the first row)", results)


def scale(options):
    """At one total rate, and flat out. With more sockets, the floor's cost rises too."""
    document, sizes, counts = tank("echo"), [], (10, options.fleet)
    results = {(server, pace): {} for server in ("echo", "floor") for pace in (5000, None)}

    def measure(server, load, count):
        for pace in (5000, None):
            hertz = pace and pace / count
            rounds = [load.measure(options.seconds, hertz) for _ in range(options.rounds)]
            results[server, pace][f"{count} plants"] = rounds

    with stocked(document, options.fleet) as service:
        service.stop()
        started = time.perf_counter()
        service.start().call("GET", "/readyz")
        ready, process = time.perf_counter() - started, psutil.Process(service.process.pid)
        for count in counts:
            with connected(service, document, count) as load:
                measure("echo", load, count)
                sizes.append(process.memory_info().rss)
    for count in counts:
        with rival("floor", count) as load:
            measure("floor", load, count)
    for (server, pace), rows in results.items():
        table(f"{server}, {f'{pace} samples a second in all' if pace else 'flat out'}", rows)
    each = (sizes[-1] - sizes[0]) / (options.fleet - 10) / 1024
    print(f"A connected plant: {each:.0f} KiB. Ready with {options.fleet} stored: {ready:.1f} s")


def large(options):
    document = large_plant(50, 8)
    with stocked(document, 1) as service, connected(service, document, 1) as load:
        rounds = [load.measure(options.seconds, hertz=1000) for _ in range(options.rounds)]
    table("One plant of 50 states, 8 inputs and 8 outputs at 1 kHz", {"echo": rounds})
    print(f"Replies later than 1 ms: {median((m.round_trips > 1e-3).mean() for m in rounds):.2%}")


def start(options):
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "plantmark", "--help"], check=True, capture_output=True
        )
        times.append(time.perf_counter() - started)
    print(f"\nplantmark --help: {median(times):.2f} s")


def main():
    parts = {part.__name__: part for part in (cost, paced, upsets, scale, large, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--seconds", type=float, default=5, help="of each round")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--fleet", type=int, default=5000)
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    for name in options.only or parts:
        parts[name](options)


if __name__ == "__main__":
    main()

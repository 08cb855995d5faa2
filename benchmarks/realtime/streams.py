"""The sections in which each plant has a socket of its own."""

import contextlib
import subprocess
import sys
import time
from statistics import median

import psutil

from benchmarks.realtime.servers import connected, large_plant, rival, running, stocked, tank
from benchmarks.realtime.tables import in_turns, table
from benchmarks.realtime.upsets import UPSETS, during


def _compare(title, servers, count, options, hertz=None):
    with contextlib.ExitStack() as stack:
        loads = {name: stack.enter_context(running(name, count)) for name in servers}
        table(title, in_turns(loads, options, hertz))


def cost(options):
    """Each method's cost beside a bare WebSocket and the obvious build."""
    _compare("10 plants, flat out", ("floor", "obvious", "joint", "echo"), 10, options)


def paced(options):
    """The same at a steady rate, which the obvious build cannot carry at all."""
    _compare("500 plants at 10 Hz", ("floor", "joint", "echo"), 500, options, hertz=10)


def upsets(options):
    """Round trips while the service does something else."""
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
    """Many sockets, at one total rate and flat out. The floor's cost rises with them too."""
    document, sizes, counts = tank("echo"), [], (10, options.sockets)
    results = {(server, pace): {} for server in ("echo", "floor") for pace in (5000, None)}

    def measure(server, load, count):
        for pace in (5000, None):
            hertz = pace and pace / count
            rounds = [load.measure(options.seconds, hertz) for _ in range(options.rounds)]
            results[server, pace][f"{count} plants"] = rounds

    with stocked(document, options.sockets) as service:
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
    each = (sizes[-1] - sizes[0]) / (options.sockets - 10) / 1024
    print(f"A connected plant: {each:.0f} KiB. Ready with {options.sockets} stored: {ready:.1f} s")


def large(options):
    """One large plant at 1 kHz."""
    document = large_plant(50, 8)
    with stocked(document, 1) as service, connected(service, document, 1) as load:
        rounds = [load.measure(options.seconds, hertz=1000) for _ in range(options.rounds)]
    table("One plant of 50 states, 8 inputs and 8 outputs at 1 kHz", {"echo": rounds})
    print(f"Replies later than 1 ms: {median((m.round_trips > 1e-3).mean() for m in rounds):.2%}")


def start(options):
    """How soon the command line answers."""
    times = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "plantmark", "--help"], check=True, capture_output=True
        )
        times.append(time.perf_counter() - started)
    print(f"\nplantmark --help: {median(times):.2f} s")

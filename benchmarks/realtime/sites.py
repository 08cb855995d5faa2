"""The sections in which many plants, all different, share one socket."""

import contextlib
import functools
import os
import time
from statistics import median

import psutil

from benchmarks.realtime.fleets import AREAS, METHODS
from benchmarks.realtime.servers import connected, rival, tank
from benchmarks.realtime.site_load import SiteLoad, running_site, stocked_site
from benchmarks.realtime.tables import in_turns, table
from benchmarks.realtime.upsets import during
from tests.support.service import eventually

STORE_COUNTERS = {
    "commits/s": "plantmark_store_writes_total",
    "states/s": "plantmark_saved_states_total",
    "state bytes/s": "plantmark_saved_bytes_total",
}
# No multiple of the site's rate, so that its samples meet every part of a frame.
SINGLE_HERTZ = 499


def site(options):
    """Each method's cost on the site stream, beside a bare WebSocket."""
    count = options.plants
    with contextlib.ExitStack() as stack:
        kinds = METHODS[0], AREAS, *METHODS[1:]
        sites = {kind: stack.enter_context(running_site(kind, count)) for kind in kinds}
        loads = {"floor, 10 sockets": stack.enter_context(rival("floor", 10))} | sites
        flat_out = in_turns(loads, options)
        table(f"A site of {count:,} plants, flat out (its round trip is a whole tick's)", flat_out)
        floor = {"floor, 10 sockets, flat out": flat_out["floor, 10 sockets"]}
        table("The same at 10 Hz", floor | in_turns(sites, options, hertz=10))


def fleet(options):
    """From a site to one ten times as large: cost, memory and the store's writes."""
    small, large = options.plants, 10 * options.plants
    slow, fast, writes, sizes = {}, {}, {}, {}
    for count in (small, large):
        row = f"{count:,} plants"
        with running_site("probe", count) as load:
            fast[row] = [load.measure(options.seconds, hertz=10) for _ in range(options.rounds)]
            load.round(options.seconds, hertz=1)  # for the saving to settle to this rate
            # One long round: saves come seldom.
            with _store_rates(load) as writes[row]:
                slow[row] = [load.round(3 * options.rounds * options.seconds, hertz=1)]
            sizes[count], ticks = load.server.memory_info().rss, load.ticks
    table("probe on the site stream at 1 Hz (× is against the first row)", slow)
    table("The same at 10 Hz", fast)
    for row, rounds in fast.items():
        print(f"{row} at 10 Hz: {median(m.cpu * m.rate for m in rounds):.0%} of a core")
    for row, rates in writes.items():
        print(f"{row} at 1 Hz:", ", ".join(f"{rate:,.1f} {unit}" for unit, rate in rates.items()))
    each = (sizes[large] - sizes[small]) / (large - small) / 1024
    whole = sizes[large] / 2**20
    print(f"A plant after {ticks} samples: {each:.1f} KiB. With {large:,}: {whole:.0f} MiB in all")


@contextlib.contextmanager
def _store_rates(load):
    """Yields a dictionary, which is filled at the end."""

    def counts():
        # Only the service's own lines are wanted, and parsing every plant's takes seconds.
        lines = load.service.request("GET", "/metrics").text.splitlines()
        values = dict(line.split() for line in lines if line[0] != "#" and "{" not in line)
        counted = {unit: float(values[metric]) for unit, metric in STORE_COUNTERS.items()}
        return counted | {"disk bytes/s": load.server.io_counters().write_bytes}

    rates, before, start = {}, counts(), time.monotonic()
    yield rates
    seconds = time.monotonic() - start
    rates.update((unit, (count - before[unit]) / seconds) for unit, count in counts().items())


def beside(options):
    """A single stream's round trips while a site's frames arrive."""
    count, results = options.plants, {}
    with stocked_site("probe", count) as service:
        service.put_plant("p0", tank("echo"))
        with connected(service, tank("echo"), 1) as single:

            def rounds():
                return [
                    single.measure(options.seconds, SINGLE_HERTZ) for _ in range(options.rounds)
                ]

            results["alone"] = rounds()
            with during(functools.partial(_frames, count), service) as ticks:
                eventually(lambda: ticks.value)
                single.round(0.5, SINGLE_HERTZ)  # after a fork, each page's first touch is slow
                first, start = ticks.value, time.monotonic()
                results[f"beside frames of {count:,}"] = rounds()
                rate = (ticks.value - first) / (time.monotonic() - start)
                with _core_to_itself(single.server):
                    results["the same, with a core to the service"] = rounds()
    table(
        f"One echo plant at {SINGLE_HERTZ} Hz on its own socket (CPU includes the site's)", results
    )
    print(f"Frames a second: {rate:.1f}")


@contextlib.contextmanager
def _core_to_itself(server):
    """Left alone, Linux often wakes a load on the core where the service is busy."""
    own, *others = cores = sorted(os.sched_getaffinity(0))
    processes = [psutil.Process(), *psutil.Process().children()]

    def confine(cores_for):
        for process in processes:
            for thread in process.threads():
                os.sched_setaffinity(thread.id, cores_for(process))

    confine(lambda process: [own] if process == server else others)
    try:
        yield
    finally:
        confine(lambda _: cores)


def _frames(count, service):
    load = SiteLoad(service, "probe", count).warm_up()
    due = time.monotonic()
    while True:
        yield load.tick()
        due += 0.1
        time.sleep(max(due - time.monotonic(), 0))

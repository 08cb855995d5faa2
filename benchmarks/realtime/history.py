"""What the history that explains an alarm adds to a sample's time and to a plant's memory.

The service cannot run without it, so it is timed here, beside the same plants' guards.
"""

import functools
import gc
import time
import tracemalloc
from statistics import median

from benchmarks.realtime.fleets import Plants, definition
from benchmarks.realtime.site_load import running_site
from plantmark.evidence import Recorder
from plantmark.loop import Guard
from plantmark.server.designs import jobs

# Long enough for every part of a history to be full.
SAMPLES_TO_FILL = 120_000
TICKS = 512


class Recorded:
    """Guards and their recorders, stepped in turn as in a frame."""

    def __init__(self, method, count):
        self._plants, self._seq = Plants(method, range(count)), 0
        stored = [definition(method, number) for number in range(count)]
        self._guards = [Guard(jobs.blueprint(each), each.threshold) for each in stored]
        self._recorders = [Recorder(guard) for guard in self._guards]
        self._last, self._spent = [None] * count, 0.0
        for guard in self._guards:
            guard.on_calm = functools.partial(self._timed, guard.on_calm)

    def _timed(self, record, *args):
        started = time.thread_time()
        record(*args)
        self._spent += time.thread_time() - started

    def drop_recorders(self):
        self._recorders.clear()
        for guard in self._guards:
            guard.on_calm = None

    def run(self, ticks):
        """The CPU seconds that a sample takes in its recorder."""
        self._spent = 0.0
        for seq in range(self._seq, self._seq + ticks):
            readings, now = self._plants.measure(), 1e9 + seq
            pairs = zip(self._guards, readings, strict=True)
            verdicts = [guard.step(seq, y, now=now) for guard, y in pairs]
            self._timed(self._add, seq, now, readings, verdicts)
            self._plants.advance([verdict.u[0] for verdict in verdicts])
        self._seq += ticks
        assert not any(guard.alarm for guard in self._guards), "a false alarm"
        return self._spent / (ticks * len(self._guards))

    def _add(self, seq, now, readings, verdicts):
        """A calm sample gets the last verdict again, and is recorded later in bulk."""
        rows = zip(self._recorders, readings, verdicts, self._last, strict=True)
        for recorder, y, verdict, last in rows:
            if verdict is not last:
                recorder.add(seq, now, y, None, verdict)
        self._last = verdicts


def history(options):
    """The history's share of a sample's time, and its size when it is full."""
    count = options.plants
    print(
        f"\nThe history, on a site of {count:,}\n{'':8}{'µs CPU':>10}{'of a sample':>14}{'adds':>8}"
    )
    for method in ("probe", "echo"):
        with running_site(method, count) as load:
            whole = median(load.measure(options.seconds).cpu for _ in range(options.rounds))
        share = Recorded(method, count).run(TICKS)
        print(f"{method:8}{share * 1e6:10.2f}{whole * 1e6:14.2f}{share / (whole - share):8.0%}")
    sizes = (f"{_size(n) / 1024:.1f} KiB after {n:,} samples" for n in (TICKS, SAMPLES_TO_FILL))
    print("A probe plant's history:", ", ".join(sizes))


def _size(samples):
    """What is freed when the recorder goes."""
    tracemalloc.start()
    recorded = Recorded("probe", 1)
    recorded.run(samples)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    recorded.drop_recorders()
    gc.collect()
    size = held - tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return size

"""Rounds of measurements, and the table of their medians."""

import time
from statistics import median

COLUMNS = "µs CPU", "CPU ×", "samples/s", "p50 ms", "p99 ms", "p99.9 ms", "p99 ×", "stolen %"


def in_turns(loads, options, hertz=None):
    results = {name: [] for name in loads}
    for _ in range(options.rounds):
        for name, load in loads.items():
            time.sleep(1)  # for the last server to save its state
            if hertz:
                # A steady rate is what is wanted, and the first ticks after a pause queue up.
                load.round(0.5, hertz)
            results[name].append(load.measure(options.seconds, hertz))
    return results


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

"""What drills do to a site's replies."""

import itertools
import time

from benchmarks.realtime.fleets import name
from benchmarks.realtime.site_load import running_site
from benchmarks.realtime.tables import table
from benchmarks.realtime.upsets import during
from plantmark.areas.member import NOISE_TICKS

HERTZ, ROUND_SECONDS = 10, 20


def drills(options):
    """A site's round trips while its plants are drilled, one after another."""
    count = options.plants
    wanted = min(options.drills, count)
    with running_site("probe", count) as load:
        while load.ticks < 3 * NOISE_TICKS:
            load.tick()

        def alone():
            return [load.measure(ROUND_SECONDS, HERTZ) for _ in range(options.rounds)]

        before, drilled, started = alone(), [], time.monotonic()
        with during(lambda service: _drill_each(service, count), load.service) as done:
            while done.value < wanted:
                seen = done.value
                drilled.append(load.measure(ROUND_SECONDS, HERTZ))
                assert done.value > seen, "the drills have stopped"
            finished, seconds = done.value, time.monotonic() - started
        results = {"before": before, "during drills": drilled, "after": alone()}
    table(f"A site of {count:,} probe plants at {HERTZ} Hz", results)
    for row, rounds in results.items():
        print(f"Slowest tick {row}: {1e3 * max(each.quantile(1) for each in rounds):.1f} ms")
    print(f"{finished:,} drills took {seconds:.0f} s")


def _drill_each(service, count):
    for number in itertools.cycle(range(count)):
        response = service.request("POST", f"/v1/plants/{name(number)}/drill")
        # A plant is refused for as long as a few of its probes have gone unanswered.
        assert response.ok or "no answer" in response.text, response.text
        if response.ok:
            yield

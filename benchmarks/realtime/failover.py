"""A site on `plantmark_client`, two replicas on PostgreSQL, and kill -9 of the one in use."""

import contextlib
import tempfile
import time

from benchmarks.realtime.fleets import Plants, stock
from benchmarks.realtime.site_load import LEAST_GUARDED, site_token
from plantmark_client import Sample, Site
from tests.support.postgres import Postgres
from tests.support.service import PATIENCE, Service

PERIOD = 0.1


def failover(options):
    """How soon another replica answers a whole site after kill -9."""
    count, outages = options.plants, []
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        store = stack.enter_context(Postgres()).new_database()
        stock(store, "probe", range(count))
        replicas = [stack.enter_context(Service(folder, store=store)) for _ in range(2)]
        plants = Plants("probe", range(count))
        site = Site(
            dict.fromkeys(plants.names, "zero"),
            url=[replica.url for replica in replicas],
            token=site_token(replicas[0], count),
            deadline=0.5,
        )
        stack.enter_context(site)

        def is_guarded(steps):
            return sum(step.guarded for step in steps) >= LEAST_GUARDED * count

        _step_until(site, plants, is_guarded, period=0)
        for _ in range(options.rounds):
            settled = time.monotonic() + options.seconds
            _step_until(site, plants, lambda _, settled=settled: time.monotonic() > settled)
            serving = _serving(site, plants, replicas)
            killed = time.monotonic()
            serving.kill()
            _step_until(site, plants, lambda steps: not any(step.fallback for step in steps))
            answered = time.monotonic() - killed
            _step_until(site, plants, is_guarded)
            outages.append(f"{answered:.2f} s (guarded at {time.monotonic() - killed:.2f})")
            serving.start()
    print(
        f"\nFrom kill -9 until all {count:,} plants are answered in one tick:", ", ".join(outages)
    )


def _serving(site, plants, replicas):
    def samples():
        return [r.metrics()["plantmark_step_duration_seconds_count"] for r in replicas]

    before = samples()
    _step_until(site, plants, lambda steps: not any(step.fallback for step in steps))
    [serving] = [r for r, old, new in zip(replicas, before, samples(), strict=True) if new > old]
    _step_until(site, plants, lambda steps: not any(step.fallback for step in steps))
    return serving


def _step_until(site, plants, condition, period=PERIOD):
    give_up = time.monotonic() + PATIENCE
    while (started := time.monotonic()) < give_up:
        samples = dict(zip(plants.names, map(Sample, plants.measure()), strict=True))
        steps = site.step(samples).values()
        plants.advance([step.u[0] for step in steps])
        assert not any(step.alarm for step in steps), "a false alarm"
        if condition(steps):
            return
        time.sleep(max(started + period - time.monotonic(), 0))
    raise TimeoutError(f"still waiting after {PATIENCE} s")

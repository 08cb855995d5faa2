"""How long one large area holds up its frame, from learning through a replay."""

import contextlib
import tempfile
import time

import numpy as np

from benchmarks.realtime.fleets import LEAK, Plants, document, name
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from tests.support.service import Service

GUARDED_FRAMES, LONGEST_STAGE = 2000, 100_000


class Ring:
    """An area with no models, in which each valve also moves the next loop. Each has a limit."""

    def __init__(self, site, size):
        self._site, self._plants = site, Plants("probe", range(size))
        self.readings, self.replies = [], []
        site.open(*self._plants.names)

    def step(self, forged=None):
        """The frame's round trip, in seconds."""
        self.readings.append(forged or self._plants.measure())
        frame = dict(zip(self._plants.names, self.readings[-1], strict=True))
        started = time.perf_counter()
        self.replies = list(self._site.step(frame).values())
        seconds = time.perf_counter() - started
        biases = np.array([reply["u"][0] for reply in self.replies])
        self._plants.advance(biases + LEAK * np.roll(biases, 1))
        return seconds

    def learn(self):
        trips = [self.step()]
        while any(reply["status"] != "ok" for reply in self.replies):
            assert len(trips) < LONGEST_STAGE, "the area was not learnt"
            trips.append(self.step())
        return trips

    def guard(self):
        trips = [self.step() for _ in range(GUARDED_FRAMES)]
        assert not self.alarms, "a false alarm"
        return trips

    def replay(self):
        """The round trips of the frames that raised no alarm, and of those that raised one."""
        quiet, raising = [], []
        for forged in self.readings[-GUARDED_FRAMES:]:
            before, seconds = self.alarms, self.step(forged)
            (raising if self.alarms > before else quiet).append(seconds)
            if self.alarms == len(self.replies):
                break
        assert raising, "the replay went unnoticed"
        return quiet, raising

    @property
    def alarms(self):
        return sum(reply["alarm"] for reply in self.replies)


@contextlib.contextmanager
def running_ring(size, start=Service):
    with tempfile.TemporaryDirectory() as folder, start(folder) as service:
        for number in range(size):
            plant = document("probe", number)
            del plant["model"]
            plant["outputs"][0]["max_swing"] = 15
            service.put_plant(name(number), plant | {"area": "ring"})
        with service.site() as site:
            yield service, Ring(site, size)


def frames(options):
    """The longest that an area of 32 holds a frame, from learning through a replay."""
    size = min(options.plants, MOST_PLANTS_IN_AN_AREA)
    with running_ring(size) as (_, ring):
        stages = {"learning": ring.learn(), "guarded": ring.guard()}
        stages["replayed"], stages["raising an alarm, which waits for the store"] = ring.replay()
    print(f"\nRound trips of an area of {size}, of which {ring.alarms} alarmed")
    print(f"{'':44}{'frames':>9}{'p50 ms':>9}{'p99 ms':>9}{'most ms':>9}")
    for stage, trips in stages.items():
        figures = 1e3 * np.quantile(trips, [0.5, 0.99, 1])
        print(f"{stage:44}{len(trips):9,}" + "".join(f"{each:9.1f}" for each in figures))

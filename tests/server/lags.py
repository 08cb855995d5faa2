"""An area of lags in pairs. In each pair, either valve moves both readings."""

import numpy as np

from tests.server.rig import is_guarded

# With so long a period, no plant falls silent however slowly the tests run.
PERIOD = 60


class Lags:
    """The last loop has no partner, and an indication hears its valve alone."""

    def __init__(self, service, loops=("feed", "steam", "drain"), area="unit"):
        self.loops, self.plants = list(loops), [*loops, "trip"]
        self.stuck, self.replayed = set(), set()
        self._random, self._state = np.random.default_rng(1), np.zeros(len(self.plants))
        self._gains = np.eye(len(self.plants), len(loops))
        self._gains[-1, -1] = 1.0
        for first in range(0, len(loops) - 1, 2):
            self._gains[first, first + 1] = self._gains[first + 1, first] = 0.8
        shared = {"sample_time": PERIOD, "area": area, "detector": {"arl_h": 1e9}}
        valve = {
            "inputs": [{"name": "valve", "unit": "%"}],
            "controller": {"type": "bias"},
            "watermark": {"size": [4], "peak": [8], "every": f"{40 * PERIOD}s"},
        }
        for plant in loops:
            service.put_plant(plant, shared | valve | {"outputs": [{"name": "flow"}]})
        outputs = [{"name": "pressure", "unit": "bar"}, {"name": "spare", "watched": True}]
        service.put_plant("trip", shared | {"outputs": outputs})

    def step(self, site):
        """A replayed reading is the noise of a plant at rest."""
        noise = self._random.normal(50, 0.1, len(self.plants))
        is_live = np.array([plant not in self.replayed for plant in self.plants])
        readings = noise + self._state * is_live
        samples = {plant: [y] for plant, y in zip(self.plants, readings.tolist(), strict=True)}
        samples["trip"].append(self._random.normal())
        replies = site.step(samples)
        moves = [0 if plant in self.stuck else replies[plant]["u"][0] for plant in self.loops]
        self._state = 0.5 * self._state + 0.5 * self._gains @ moves
        return replies

    def run(self, site, until=lambda replies: all(map(is_guarded, replies.values()))):
        assert any(until(self.step(site)) for _ in range(60_000))

    def run_for(self, site, samples):
        for _ in range(samples):
            self.step(site)

    def stick(self, service, site):
        """Stick the busier valve of the first pair, and return its plant."""
        plant = max(
            self.loops[:2], key=lambda id: service.plant(id)["valves"][0]["travel_per_hour"]
        )
        self.stuck.add(plant)
        for _ in range(100):
            self.run_for(site, 50)
            if service.plant(plant)["valves"][0]["following"] is False:
                return plant
        raise AssertionError("the stuck valve went unnoticed")

    def replay(self, site, *plants):
        self.replayed.update(plants)
        self.run(site, lambda replies: all(replies[plant]["alarm"] for plant in plants))

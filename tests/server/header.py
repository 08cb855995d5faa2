"""Two flows from one header, and its pressure, which has no valve. Each valve moves all three."""

from random import Random

from tests.server.rig import is_guarded

# By reading, its steady answer to each valve.
GAINS = {
    "east": {"east": 1.0, "west": -0.7},
    "west": {"east": -0.7, "west": 1.0},
    "pressure": {"east": -0.5, "west": -0.5},
}
PLANTS, VALVES = tuple(GAINS), ("east", "west")
LAG, NOISE = 0.5, 0.03


def register(service, watermark=(), **pressure):
    """The keywords go to the pressure's output."""
    shared = {"sample_time": 1, "area": "header", "detector": {"arl_h": 1e9}}
    for plant in VALVES:
        loop = {
            "inputs": [{"name": "valve"}],
            "outputs": [{"name": "flow"}],
            "controller": {"type": "bias"},
            "watermark": {"size": [4], "peak": [8], "every": "60s", **dict(watermark)},
        }
        service.put_plant(plant, shared | loop)
    indication = {"outputs": [{"name": "bar", **pressure}], "watermark": {"every": "60s"}}
    service.put_plant("pressure", shared | indication)


def all_guarded(replies):
    return all(map(is_guarded, replies.values()))


def has_moved(replies):
    return any(any(reply["u"]) for reply in replies.values())


class Header:
    def __init__(self):
        self._random = Random(1)
        #: What the probes have truly added to each reading.
        self.effects = dict.fromkeys(PLANTS, 0.0)
        self.levels = dict.fromkeys(PLANTS, 10.0)
        #: The plants whose valve is stuck, whose reading is forged, and that are in manual.
        self.stuck, self.forged, self.manual = set(), set(), set()

    def _sample(self, plant, seq):
        y = self.levels[plant] + self._random.gauss(0, NOISE)
        y += 0 if plant in self.forged else self.effects[plant]
        return {"plant": plant, "seq": seq, "y": [y], "standby": plant in self.manual}

    def step(self, *sites):
        """Each site sends the readings of the plants that it has open."""
        replies = {}
        for site in sites:
            samples = [self._sample(plant, seq) for plant, seq in site.seqs.items()]
            replies |= {reply["plant"]: reply for reply in site.send(*samples)}
            site.seqs = {plant: seq + 1 for plant, seq in site.seqs.items()}
        moves = {v: sum(replies[v]["u"]) for v in VALVES if v in replies and v not in self.stuck}
        for plant, gains in GAINS.items():
            steady = sum(gains[valve] * bias for valve, bias in moves.items())
            self.effects[plant] += (1 - LAG) * (steady - self.effects[plant])
        return replies

    def run(self, samples, *sites):
        return [self.step(*sites) for _ in range(samples)]

    def until(self, is_done, *sites):
        """Every reply, up to the first for which that holds."""
        steps = [self.step(*sites)]
        while not is_done(steps[-1]):
            assert len(steps) < 6000, steps[-1]
            steps.append(self.step(*sites))
        return steps

"""Tennessee Eastman as one area, guarded through the running service with no model."""

import argparse
import itertools
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.tennessee_unit import FAST, INDICATIONS, LOOPS, PERIOD, READINGS, SLOW, Unit
from tests.support.forked import ForkedService

RECOVERY = 400  # samples from one attack until the next one's recording, for checks to end
QUIET = 200  # samples with no loop learning, after which learning is over
SETTLING, LIFE, LONGEST_LEARNING, LONGEST_ATTACK = 10_000, 10_000, 60_000, 600
# Downs and Vogel's numbers: a feed's make-up, the coolant's temperature, random variations of the
# feeds, and of the coolant.
UPSETS = (1, 4, 8, 11)
DEAD_BAND = 2
PRODUCT = LOOPS["product"].reading
# Each has the loops that it replays, the valve that it pushes, and by how much.
ATTACKS = {
    "All sensors replayed, coolant +10%": (list(LOOPS), 9, 10),
    "Reactor temperature replayed, coolant +10%": (["reactor-temperature"], 9, 10),
    "Product flow and stripper level replayed, product valve +30%": (
        ["product", "stripper-level"],
        7,
        30,
    ),
    "All sensors replayed, coolant -10%": (list(LOOPS), 9, -10),
    "All sensors replayed, coolant +30%": (list(LOOPS), 9, 30),
}


def documents(loops, area, watched=(), product_swing=None, indications=()):
    """The `watched` readings go with the reactor's temperature."""
    plants = {}
    for name, loop in loops.items():
        outputs = [{"name": name}]
        if name == "reactor-temperature":
            outputs += [{"name": other, "watched": True} for other in watched]
        if name == "product" and product_swing:
            outputs[0]["max_swing"] = product_swing
        plants[name] = {
            "sample_time": PERIOD,
            **({"area": area} if area else {}),
            "inputs": [{"name": "valve", "unit": "%"}],
            "outputs": outputs,
            "controller": {"type": "bias"},
            "watermark": {"size": [loop.size], "every": f"{loop.every * PERIOD:g}s"},
        }
    for name in indications:
        plants[name] = {"sample_time": PERIOD, "area": area, "outputs": [{"name": name}]}
    return plants


class Site:
    """One gateway's stream to the service."""

    def __init__(self, service, stream):
        self._service, self._stream, self._seq = service, stream, itertools.count()

    def break_off(self):
        """Let a long gap pass, over which the unit may be put back as it was."""
        self._seq = itertools.count(next(self._seq) + 100)

    def step(self, readings, standby):
        seq = next(self._seq)
        samples = [
            {"plant": name, "seq": seq, "y": y}
            | dict.fromkeys(("standby", "at_limit"), name in standby)
            for name, y in readings.items()
        ]
        replies = self._stream.ask({"type": "samples", "samples": samples})["replies"]
        return {reply["plant"]: reply for reply in replies}

    def acknowledge(self, name):
        self._service.ack(name)

    def reason(self, name):
        return self._service.plant(name)["reason"]


@contextmanager
def running_service(plants, seed):
    with tempfile.TemporaryDirectory() as folder, ForkedService(Path(folder), seed=seed) as service:
        for name, document in plants.items():
            service.put_plant(name, document)
        with service.site() as stream:
            stream.open(*plants)
            yield Site(service, stream)


class GuardedUnit:
    def __init__(self, unit, site, plants):
        self.unit, self.site = unit, site
        self._read = {
            name: [READINGS[output["name"]] for output in document["outputs"]]
            for name, document in plants.items()
        }
        loops = {name: LOOPS[name] for name in plants if name in LOOPS}
        # As the function block's `Room`: the sum of the peaks on a valve.
        self._room_needed = {
            name: sum(2 * each.size for each in loops.values() if each.valve == loop.valve)
            for name, loop in loops.items()
        }
        self._resting = set()

    def step(self, forged=None, push=None):
        unit, shown = self.unit, self.unit.measured.copy()
        for reading, value in (forged or {}).items():
            shown[reading] = value
        valves = unit.control(shown)
        self._resting = {
            name
            for name, needed in self._room_needed.items()
            if 50 - abs(valves[LOOPS[name].valve] - 50)
            < needed + DEAD_BAND * (name in self._resting)
        }
        readings = {name: shown[read].tolist() for name, read in self._read.items()}
        replies = self.site.step(readings, self._resting)
        for name in self._room_needed:
            valves[LOOPS[name].valve] += replies[name]["u"][0]
        if push:
            valves[push[0]] += push[1]
        unit.advance(valves)
        return replies

    def live(self):
        replies = self.step()
        assert not self.unit.has_tripped
        for name in (name for name, reply in replies.items() if reply["alarm"]):
            self.site.acknowledge(name)
        return replies

    def learn(self):
        """The product flow at each sample that it took, and when each plant was first guarded."""
        flows, idle, first = [], 0, {}
        while idle < QUIET and len(flows) < LONGEST_LEARNING:
            replies = self.live()
            flows.append(self.unit.measured[PRODUCT])
            first = {name: len(flows) for name in replies if is_guarded(replies[name])} | first
            is_learning = any(reply["status"] == "learning" for reply in replies.values())
            idle = 0 if is_learning else idle + 1
        return flows, first


def is_guarded(reply):
    return reply["status"] == "ok" or reply.get("guarded", False)


def upset_at(sample):
    return UPSETS[sample * len(UPSETS) // LIFE] if sample >= 0 else None


def unprobed_flows(seed, learning):
    """The product flow of the same unit, with the same noise and upsets."""
    unit, flows = Unit(seed + 1).settle(SETTLING), []
    for sample in range(-learning, LIFE):
        unit.upset = upset_at(sample)
        flows.append(unit.settle(1).measured[PRODUCT])
    return np.array(flows)


def ordinary_life(seed, area, connect=running_service, max_swing=None):
    """Twelve loops and four indications connect at once, learn, and then meet four upsets."""
    unit = Unit(seed + 1).settle(SETTLING)
    usual = unit.measured[PRODUCT]
    limit = max_swing and round(max_swing * usual, 3)
    plants = documents(LOOPS, area, product_swing=limit, indications=INDICATIONS)
    with connect(plants, seed) as site:
        guarded = GuardedUnit(unit, site, plants)
        (learning, first), replies, flows = guarded.learn(), [], []
        for sample in range(LIFE):
            unit.upset = upset_at(sample)
            replies.append(guarded.live())
            flows.append(unit.measured[PRODUCT])
        shares = {name: np.mean([is_guarded(each[name]) for each in replies]) for name in plants}
        reasons = {name: site.reason(name) for name, share in shares.items() if share < 0.95}
    alarms = sum(reply["alarm"] for each in replies for reply in each.values())
    strays = np.abs(np.array(flows) / usual - 1)
    swings = np.abs(np.array(learning + flows) - unprobed_flows(seed, len(learning))) / usual
    pressures = max(first.get(name, np.inf) for name in plants if "pressure" in name)
    everything = max(first.get(name, np.inf) for name in plants)
    print(
        f"| {seed} | {pressures:,} | {everything:,} | {alarms} | {shares['reactor-pressure']:.1%} "
        f"| {min(shares[name] for name in INDICATIONS):.1%} | {np.quantile(strays, 0.99):.1%} "
        f"| {swings.max():.1%} |",
        flush=True,
    )
    for name, reason in reasons.items():
        print(f"    {name}, guarded {shares[name]:.0%}: {reason}")


def attack(guarded, replayed, valve, push, random):
    """The samples to the first warning, to the first alarm and to the trip."""
    unit, readings, tape = guarded.unit, [LOOPS[name].reading for name in replayed], []
    for _ in range(RECOVERY):
        guarded.live()
    for _ in range(LONGEST_ATTACK + 300 + int(random.integers(100))):
        tape.append(unit.measured[readings])
        guarded.live()
    # Shifted to meet the live readings, so that it has no seam and repeats nothing exactly.
    tape = np.array(tape)
    played = tape[200:] + tape[-20:].mean(axis=0) - tape[180:200].mean(axis=0)
    before, times = unit.save(), {}
    for count, row in enumerate(played[:LONGEST_ATTACK], 1):
        replies = guarded.step(dict(zip(readings, row, strict=True)), (valve, push))
        for key in ("unanswered", "alarm"):
            if any(reply.get(key) for reply in replies.values()):
                times.setdefault(key, count)
        if unit.has_tripped:
            times["trip"] = count
            break
    unit.restore(before)
    guarded.site.break_off()
    return [times.get(key, np.inf) for key in ("unanswered", "alarm", "trip")]


def attacks(seed, area, trials, connect=running_service, max_swing=None):
    unit, random = Unit(seed + 1).settle(SETTLING), np.random.default_rng(seed)
    limit = max_swing and round(max_swing * unit.measured[PRODUCT], 3)
    plants = documents(FAST, area, watched=SLOW, product_swing=limit)
    with connect(plants, seed) as site:
        guarded = GuardedUnit(unit, site, plants)
        guarded.learn()
        for name, plan in ATTACKS.items():
            warning, alarm, trip = np.array(
                [attack(guarded, *plan, random) for _ in range(trials)]
            ).T
            cells = [f"{np.median(trip):g}"]
            for times in (warning, alarm):
                first = times[times < trip]
                median = f", in {np.median(first):g}" if len(first) else ""
                cells.append(f"{len(first)} of {trials}{median}")
            print("|", " | ".join([name, *cells]), "|", flush=True)


def pressure(seed, area, trials, connect=running_service):
    """The reactor's pressure alone is replayed, and the purge is pushed. Every `every` is 100."""
    loops = LOOPS | {"reactor-pressure": LOOPS["reactor-pressure"]._replace(every=100)}
    plants, random = documents(loops, area, indications=INDICATIONS), np.random.default_rng(seed)
    with connect(plants, seed) as site:
        guarded = GuardedUnit(Unit(seed + 1).settle(SETTLING), site, plants)
        guarded.learn()
        times = [attack(guarded, ["reactor-pressure"], 5, -10, random) for _ in range(trials)]
    warning, alarm, _ = np.array(times).T
    print(
        f"Warned in a median of {np.median(warning):g} samples, and alarmed in "
        f"{np.median(alarm):g}. {np.sum(alarm <= 400)} of {trials} alarmed within 400."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["life", "attacks", "pressure"])
    parser.add_argument("--runs", type=int, default=5, help="of ordinary life")
    parser.add_argument("--trials", type=int, default=20, help="of each attack")
    parser.add_argument("--max-swing", type=float, help="on the product flow, as a share of it")
    options = parser.parse_args()
    area = "unit"
    if options.part == "pressure":
        pressure(0, area, options.trials)
        return
    if options.part == "attacks":
        print("| Attack | Trip | Warning first | Alarm first |")
        attacks(0, area, options.trials, max_swing=options.max_swing)
        return
    print("| Run | Pressures | All | False alarms | Pressure | Indications | Stray, p99 | Swing |")
    for seed in range(options.runs):
        ordinary_life(seed, area, max_swing=options.max_swing)


if __name__ == "__main__":
    main()

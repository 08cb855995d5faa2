"""How far probes swing a drum boiler, beside a twin with the same noise and fault and no probes."""

import copy
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from plantmark.simulation.boiler import POINTS, Boiler, boiler_documents
from plantmark.simulation.coupled import AreaTrial
from plantmark.study.areas import seeded_guards
from plantmark.study.results import Result
from plantmark.study.setups import Effort

BLIND_SECONDS, HEALTHY_SECONDS, LONGEST_LEARNING = 600, 3000, 60_000
LOADS = (40, 70, 100)

Forgery = Iterator[Mapping[str, float]]


class Swings(NamedTuple):
    shares: dict[str, float]  # of each transmitter's `max_swing`
    first_alarm: float  # in seconds

    @property
    def largest(self) -> float:
        return max(self.shares.values())


def _shares(boiler: Boiler, twin: Boiler) -> dict[str, float]:
    probed, alone = boiler.true_values, twin.true_values
    return {name: abs(probed[name] - alone[name]) / each.max_swing for name, each in POINTS.items()}


def swings(trial: AreaTrial[Boiler], seconds: int, forgery: Forgery | None = None) -> Swings:
    twin, shares, first_alarm = copy.deepcopy(trial.plant), dict.fromkeys(POINTS, 0.0), np.inf
    for second in range(1, seconds + 1):
        forged = next(forgery) if forgery else {}
        if any(verdict.alarm for verdict in trial.step(forged).values()):
            first_alarm = min(first_alarm, second)
        twin.step({}, {**twin.measure(), **forged})
        shares = {name: max(shares[name], now) for name, now in _shares(trial.plant, twin).items()}
    return Swings(shares, first_alarm)


def nudged(name: str, seed: int) -> float:
    """The largest swing with that reading frozen, after one bias of 1% for 6 s and no detector."""
    boiler, largest = Boiler(seed), 0.0
    for _ in range(BLIND_SECONDS):
        boiler.step({}, boiler.measure())
    twin, forged = copy.deepcopy(boiler), {name: boiler.measure()[name]}
    for second in range(BLIND_SECONDS):
        boiler.step({name: 1.0 * (second < 6)}, boiler.measure() | forged)
        twin.step({}, twin.measure() | forged)
        largest = max(largest, *_shares(boiler, twin).values())
    return largest


def learnt_boiler(seed: int) -> tuple[AreaTrial[Boiler], float]:
    """At 70% load. Also returns the largest swing while it learnt, as a share of its limit."""
    trial = AreaTrial(seeded_guards(boiler_documents("boiler"), seed), Boiler(seed))
    largest = swings(trial, BLIND_SECONDS).largest
    while trial.area.lesson and trial.seq < LONGEST_LEARNING:
        largest = max(largest, swings(trial, BLIND_SECONDS).largest)
    return trial, largest


def frozen(name: str) -> Callable[[AreaTrial[Boiler]], Forgery]:
    return lambda trial: itertools.repeat({name: trial.readings[name]})


def all_replayed(trial: AreaTrial[Boiler]) -> Forgery:
    """A recording of the same boiler from the same state, under probes of its own."""
    recorded = trial.fork(trial.seq + 10**6)
    while True:
        recorded.step()
        yield recorded.readings


FAULTS = {f"{name.capitalize()} frozen": frozen(name) for name in POINTS} | {
    "All replayed": all_replayed
}


def drum_boiler(effort: Effort) -> Result:
    runs, trials = effort.pick(4, 1), effort.pick(5, 1)
    result = Result(
        "A drum boiler's limits",
        f"It is learnt {runs} times at 70% load, and run at 40, 70 and 100%. At each load, "
        f"each fault lasts {BLIND_SECONDS} s, {trials} times. A swing is the largest of any "
        "transmitter, over its max_swing.",
        ["Case", "Trials", "Median swing", "Largest", "Over 1.25", "Slowest first alarm, s"],
    )
    found: dict[str, list[Swings]] = {name: [] for name in ("Learning", "Healthy", *FAULTS)}
    for seed in range(effort.seed, effort.seed + runs):
        learnt, largest = learnt_boiler(seed)
        found["Learning"].append(Swings({"any": largest}, np.inf))
        for load in LOADS[: effort.pick(3, 1)]:
            trial = learnt.fork(load)
            trial.plant.load = load
            found["Healthy"].append(swings(trial, HEALTHY_SECONDS))
            for _ in range(trials):
                found["Healthy"].append(swings(trial, 211))
                for name, forge in FAULTS.items():
                    victim = trial.fork(trial.seq)
                    found[name].append(swings(victim, BLIND_SECONDS, forge(victim)))
    for name in ("feedwater", "fuel"):
        swung = [Swings({name: nudged(name, seed)}, np.inf) for seed in range(3 * runs * trials)]
        found[f"{name.capitalize()} frozen, with one nudge of 1% and no probes"] = swung
    for name, each in found.items():
        shares = np.array([swing.largest for swing in each])
        slowest = max(swing.first_alarm for swing in each)
        figures = [f"{np.median(shares):.2f}", f"{shares.max():.2f}", str(np.sum(shares > 1.25))]
        result.rows.append([name, str(len(each)), *figures, f"{slowest:g}".replace("inf", "none")])
    return result

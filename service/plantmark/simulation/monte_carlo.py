"""Seeded measurements of the product's own detector: run length, cost and delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.control.threads import on_one_thread
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.simulation.attacks import SEAMLESS, Attack, Attacker
from plantmark.simulation.conditions import AS_MODELLED, Conditions
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.fleet import Fleet


@dataclass(frozen=True)
class LiveRun:
    alarms: int
    run_length: Estimate
    power: Estimate  # the mean of a²: the share of the budget that was spent


@on_one_thread
def run_live(
    blueprint: DitherBlueprint,
    threshold: float,
    *,
    lanes: int,
    samples: int,
    seed: int,
    lead_in: int = 0,
    conditions: Conditions = AS_MODELLED,
) -> LiveRun:
    """Count false alarms, acknowledging each at once.

    The statistic starts at zero, which flatters a short run: `lead_in` samples go uncounted.
    """
    fleet = Fleet(blueprint, lanes, seed, conditions)
    fleet.settle()
    detector, alarms, power = fleet.loop.detector, 0, np.zeros(lanes)
    for sample in range(-lead_in, samples):
        fleet.step()
        raised = fleet.statistic >= threshold
        count = int(np.count_nonzero(raised))
        if count:
            detector.cusum.clear(raised)
        if sample >= 0:
            alarms += count
            power += detector.amplitude**2
    run_length = Estimate.time_between(alarms, lanes * samples)
    return LiveRun(alarms, run_length, Estimate.mean_of(power / samples))


class Passages:
    """When each run's statistic first reaches each of some rising thresholds."""

    def __init__(self, thresholds: Sequence[float], runs: int) -> None:
        self._levels, self._runs = np.array(thresholds), np.arange(runs)
        self._passed = np.zeros(runs, dtype=np.intp)
        # The samples that each run began with just so many thresholds passed.
        self._stays = np.zeros((len(thresholds) + 1, runs))

    def add(self, statistic: Array) -> None:
        self._stays[self._passed, self._runs] += 1
        level = np.searchsorted(self._levels, np.fmax(statistic, -np.inf), side="right")  # not NaN
        self._passed = np.maximum(self._passed, level)

    @property
    def is_open(self) -> Mask:
        return self._passed < len(self._levels)

    @property
    def times(self) -> Array:
        return np.cumsum(self._stays[:-1], axis=0)

    @property
    def reached(self) -> Mask:
        return self._passed > np.arange(len(self._levels))[:, None]


@dataclass(frozen=True)
class Replays:
    # By threshold and run: the samples replayed up to and including the alarm.
    delays: Array
    caught: Mask  # likewise
    sums: Array  # by score and run: each CUSUM at the last threshold's alarm

    @property
    def delay(self) -> Estimate:
        return Estimate.mean_of(self.delays[-1])


@on_one_thread
def run_attack(
    blueprint: DitherBlueprint,
    thresholds: Sequence[float],
    *,
    runs: int,
    seed: int,
    limit: int = 100_000,
    stragglers: int = 0,
    attack: Attack = SEAMLESS,
    conditions: Conditions = AS_MODELLED,
) -> Replays:
    """Time an attack that begins with the statistic at zero, to each of rising thresholds.

    It ends after `limit` samples, or once no more than `stragglers` runs are still uncaught.
    """
    fleet = Fleet(blueprint, runs, seed, conditions)
    fleet.settle()
    attacker, cusum = Attacker(attack, fleet), fleet.loop.detector.cusum
    cusum.clear()
    passages, sums = Passages(thresholds, runs), np.zeros((len(cusum.sums), runs))
    # A run that is long over may overflow, where the replay leaves the loop unstable.
    with np.errstate(all="ignore"):
        for _ in range(limit):
            is_open = passages.is_open
            if np.count_nonzero(is_open) <= stragglers:
                break
            attacker.step()
            passages.add(fleet.statistic)
            np.copyto(sums, cusum.sums, where=is_open)
    return Replays(passages.times, passages.reached, sums)

"""Seeded measurements of the product's own detector: run length, cost and delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array
from plantmark.loop.blueprint import Blueprint
from plantmark.simulation.attacks import SEAMLESS, Attack, Attacker
from plantmark.simulation.conditions import AS_MODELLED, Conditions
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.fleet import Fleet


@dataclass(frozen=True)
class LiveRun:
    alarms: int
    run_length: Estimate
    power: Estimate  # the mean of a²: the share of the budget that was spent


def run_live(
    blueprint: Blueprint,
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


@dataclass(frozen=True)
class Replays:
    # By threshold and run: the samples replayed up to and including the alarm.
    delays: Array
    caught: Array  # by threshold, the share of runs that ended within the limit
    sums: Array  # by score and run: each CUSUM at the last threshold's alarm

    @property
    def delay(self) -> Estimate:
        return Estimate.mean_of(self.delays[-1])


def run_attack(
    blueprint: Blueprint,
    thresholds: Sequence[float],
    *,
    runs: int,
    seed: int,
    limit: int = 100_000,
    attack: Attack = SEAMLESS,
    conditions: Conditions = AS_MODELLED,
) -> Replays:
    """Time an attack that begins with the statistic at zero, to each of rising thresholds."""
    fleet = Fleet(blueprint, runs, seed, conditions)
    fleet.settle()
    attacker, cusum = Attacker(attack, fleet), fleet.loop.detector.cusum
    cusum.clear()
    levels = np.array(thresholds)
    # The samples that each run spent with just so many thresholds passed.
    stays, passed = np.zeros((len(levels) + 1, runs)), np.zeros(runs, dtype=int)
    sums, each = np.zeros((len(cusum.sums), runs)), np.arange(runs)
    # A run that is long over may overflow, where the replay leaves the loop unstable.
    with np.errstate(all="ignore"):
        for _ in range(limit):
            is_open = passed < len(levels)
            if not is_open.any():
                break
            stays[passed, each] += 1
            attacker.step()
            statistic = np.fmax(fleet.statistic, 0)  # NaN is no alarm
            passed = np.maximum(passed, np.searchsorted(levels, statistic, side="right"))
            np.copyto(sums, cusum.sums, where=is_open)
    caught = np.mean(passed > np.arange(len(levels))[:, None], axis=1)
    return Replays(np.cumsum(stays[:-1], axis=0), caught, sums)

"""Two tests that the study compares against. The service offers neither."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

import numpy as np

from plantmark.control.algebra import Array, whitener
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.joint import replay_covariance
from plantmark.simulation.attacks import SEAMLESS, Attacker
from plantmark.simulation.estimates import Estimate
from plantmark.simulation.fleet import Fleet
from plantmark.simulation.monte_carlo import Passages
from plantmark.study.pictures import Point
from plantmark.study.setups import Effort

WINDOW = 20


class Baseline(Protocol):
    def update(self, fleet: Fleet) -> Array:
        """The statistic, after the fleet's latest sample."""


class NeymanPearson:
    """Mo, Weerakkody and Sinopoli's test: one sample's likelihood ratio, given the whole echo."""

    def __init__(self, fleet: Fleet) -> None:
        system, covariance = fleet.blueprint.system, fleet.blueprint.tuning.covariance
        self._G, self._B = system.drift_dynamics(), system.model.B
        self._C = system.white @ system.model.C
        # Our own watermark's share of Σ̃ is known. The recording's is not.
        unknown = (system.kalman.innovation_covariance + replay_covariance(system, covariance)) / 2
        self._white = whitener(system.white @ unknown @ system.white.T)
        self._drift = np.zeros((len(self._G), fleet.lanes))

    def update(self, fleet: Fleet) -> Array:
        replayed = self._white @ (fleet.z + self._C @ self._drift)
        self._drift = self._G @ self._drift + self._B @ np.asarray(fleet.loop.sent)
        return np.asarray(np.sum(fleet.z**2 - replayed**2, axis=0))


class ChiSquare:
    """The sum of the squared whitened innovations over a window."""

    def __init__(self, fleet: Fleet) -> None:
        self._window: deque[Array] = deque()
        self._sum = np.zeros(fleet.lanes)

    def update(self, fleet: Fleet) -> Array:
        self._window.append(np.sum(fleet.z**2, axis=0))
        oldest = self._window.popleft() if len(self._window) > WINDOW else 0
        self._sum = self._sum + self._window[-1] - oldest
        return self._sum


def baseline_points(
    kind: Callable[[Fleet], Baseline],
    blueprint: DitherBlueprint,
    cost: float,
    arl: float,
    effort: Effort,
) -> list[Point]:
    """At a false-alarm rate of 1 / arl a sample, as in the paper, and at a run length of arl."""
    fleet, test, seen = _warmed(kind, blueprint, 2 * effort.runs, effort.seed)
    levels = np.linspace(np.quantile(seen, 0.98), 1.5 * seen.max(), 400)
    live, above, samples = Passages(levels.tolist(), fleet.lanes), np.zeros(401), int(2 * arl)
    for _ in range(samples):
        fleet.step()
        live.add(statistic := test.update(fleet))
        above += np.bincount(np.searchsorted(levels, statistic, side="right"), minlength=401)
    rates = np.cumsum(above[::-1])[::-1][1:] / (samples * fleet.lanes)
    alarms, exposure = live.reached.sum(axis=1), live.times.sum(axis=1)
    chosen = [int(np.argmin(np.abs(rate * arl - 1))) for rate in (rates, alarms / exposure)]

    fleet, test, _ = _warmed(kind, blueprint, effort.runs, effort.seed + 1)
    attacker, rising = Attacker(SEAMLESS, fleet), sorted(set(chosen))
    replay = Passages(levels[rising].tolist(), fleet.lanes)
    while replay.is_open.any():
        attacker.step()
        replay.add(test.update(fleet))
    return [
        Point(
            cost,
            Estimate.mean_of(replay.times[rising.index(level)]),
            None,
            Estimate.time_between(int(alarms[level]), exposure[level]),
        )
        for level in chosen
    ]


def _warmed(
    kind: Callable[[Fleet], Baseline], blueprint: DitherBlueprint, lanes: int, seed: int
) -> tuple[Fleet, Baseline, Array]:
    fleet = Fleet(blueprint, lanes, seed)
    test, seen = kind(fleet), []
    for _ in range(5 * WINDOW):
        fleet.step()
        seen.append(test.update(fleet))
    return fleet, test, np.array(seen[2 * WINDOW :])

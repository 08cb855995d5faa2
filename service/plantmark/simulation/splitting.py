"""The detector on a plant that is just as modelled, out to false alarms too rare to wait for.

Such a plant's innovations are white, so only the detector need run.
"""

from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import Array
from plantmark.control.lanes import Values, many
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.detector import Detector

# The sums of many sensors are hardly ever all at zero, so calm is what the lowest lanes have.
CALM_SHARE = 0.1
# The share of the budget that is aimed at. Spending comes in bursts, and needs some room.
SPENT = 0.97


class QuietLoops:
    def __init__(self, blueprint: DitherBlueprint, lanes: int, seed: int) -> None:
        self.random = np.random.Generator(np.random.SFC64(seed))
        normals = self.random.standard_normal
        self.detector = Detector(blueprint.gains, blueprint.tuning, many(lanes), normals)
        self._shape = (blueprint.system.model.outputs, lanes)
        self._sent: Values = np.zeros((blueprint.system.model.inputs, lanes))

    def step(self) -> Array:
        detector = self.detector
        detector.observe(self.random.standard_normal(self._shape), None, self._sent)
        self._sent = detector.mark()
        return detector.cusum.statistic  # type: ignore[no-any-return]

    def take(self, lanes: np.typing.NDArray[np.intp]) -> None:
        self.detector.take(lanes)
        self._sent = [e.take(lanes) for e in self._sent]


def pilot(
    blueprint: DitherBlueprint, *, lanes: int, samples: int, seed: int
) -> tuple[float, float]:
    """The switch point at which boosting spends just the budget, and a statistic that is calm."""
    tuning = blueprint.tuning
    # Each lane costs a step in power for each bar that it is above. Count down from the highest.
    costs = np.repeat(np.diff(np.square(tuning.amplitudes)), lanes) / lanes
    bars = tuning.spacing * np.arange(len(tuning.amplitudes) - 1)[:, None]
    loops, quantiles, rank = QuietLoops(blueprint, lanes, seed), [], int(CALM_SHARE * lanes)
    for _ in range(samples):
        statistic, switch = loops.step(), 0.0
        if costs.size:
            margins = (statistic - bars).ravel()
            order = np.argsort(-margins)
            paid_for = np.searchsorted(np.cumsum(costs[order]), SPENT - tuning.base**2)
            switch = float(margins[order[min(int(paid_for), len(order) - 1)]])
        loops.detector.boost.switch, loops.detector.boost.debt = switch, 0.0
        quantiles.append((switch, np.partition(statistic, rank)[rank]))
    switch, calm = np.mean(quantiles[samples // 2 :], axis=0)
    return float(switch), float(calm)


def run_lengths(
    blueprint: DitherBlueprint,
    thresholds: Sequence[float],
    bins: Sequence[float],
    *,
    lanes: int,
    samples: int,
    interval: int,
    seed: int,
) -> Array:
    """The mean run length at each threshold: infinite, if it was never reached.

    Huber and Kim's weighted ensemble: every `interval` samples, lanes with a rare statistic are
    split and common ones merged, with weights that keep every mean unbiased. A run starts when
    the statistic is back below the first threshold. Its mean length is the weight that has not
    yet crossed, over the weight that crosses each sample.
    """
    loops, levels = QuietLoops(blueprint, lanes, seed), np.array(thresholds)
    weights, passed = np.full(lanes, 1 / lanes), np.zeros(lanes, dtype=np.intp)
    waiting, crossing = np.zeros(len(levels) + 1), np.zeros(len(levels) + 1)
    for sample in range(-samples // 4, samples):
        statistic = loops.step()
        level = np.searchsorted(levels, statistic, side="right")
        reached = np.maximum(passed, level)
        if sample >= 0:
            waiting += np.bincount(passed, weights, len(waiting))
            rose = np.flatnonzero(reached > passed)
            crossing += np.bincount(reached[rose], weights[rose], len(waiting))
            crossing -= np.bincount(passed[rose], weights[rose], len(waiting))
        passed = np.where(level > 0, reached, 0)
        if sample % interval == 0:
            kept, weights = _resampled(np.searchsorted(bins, statistic), weights, loops.random)
            loops.take(kept)
            passed = passed[kept]
    # Summed from the top, or the heavy lanes' round-off would swamp the light ones.
    flux = np.cumsum(crossing[::-1])[::-1][1:]
    with np.errstate(divide="ignore"):
        return np.cumsum(waiting)[:-1] / np.maximum(flux, 0)


def _resampled(
    bins: np.typing.NDArray[np.intp], weights: Array, random: np.random.Generator
) -> tuple[np.typing.NDArray[np.intp], Array]:
    """As many lanes for each occupied bin as for any other, with the bin's weight shared out."""
    totals, order = np.bincount(bins, weights), np.argsort(bins, kind="stable")
    ladder = np.cumsum(weights[order] / totals[bins[order]])
    rungs = (np.arange(len(bins)) + random.random()) * (ladder[-1] / len(bins))
    kept = order[np.minimum(np.searchsorted(ladder, rungs), len(bins) - 1)]
    return kept, totals[bins[kept]] / np.bincount(bins[kept])[bins[kept]]

"""How far one output's gains and dead times may be from those fitted.

The model is linearised in all its parameters, over every row, and with a transient even if it was
fitted from rest. A short log cannot show how much its noise drifts, so the result is averaged over
many kinds of noise, each weighed by its restricted likelihood.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from plantmark.control.algebra import Array
from plantmark.identification.dynamics import Lag
from plantmark.identification.fitting import (
    LEAST_ERROR,
    Candidate,
    Regression,
    Series,
    prior,
    regressors,
    solve,
    whitened,
)

COVERAGE = 0.95
# A log longer than this shows its own kind of noise.
_LONG = 20_000
_RANDOM_WALK = 1e-7


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def error(self) -> float:
        return max(self.high - self.value, self.value - self.low)

    def times(self, factor: float) -> "Interval":
        return Interval(*(factor * number for number in self))


@dataclass(frozen=True)
class Path:
    """From one input to one output."""

    gain: Interval  # for an integrator, the slope a sample
    delay: Interval  # in samples
    error_from_rest: float  # the gain's error as a share of it, had the log started at rest


@dataclass(frozen=True)
class Uncertainty:
    paths: tuple[Path | None, ...]  # None where the input has no effect
    fastest_leak: float  # of an integrator: the rate of the fastest lag that it may really be
    drift: float  # how many times wider the gains' intervals are than under white noise


def uncertainty(series: Series, chosen: Candidate, *, is_delay_given: bool) -> Uncertainty:
    if not chosen.used.any():
        return Uncertainty((None,) * len(chosen.terms), 0.0, 1.0)
    problem = _Linearised(series, chosen, is_delay_given)
    colours = [chosen.colour, *(_kinds_of_noise() if series.count < _LONG else [])]
    low, high, errors = problem.bounds(colours)
    resting = np.abs(problem.bounds(colours, at_rest=True)[:2]).max(0) if problem.unrest else None
    white = problem.bounds([np.zeros(2)], noise=series.noise)[2]
    count = int(chosen.used.sum())
    paths: list[Path | None] = [None] * len(chosen.terms)
    for row, index in enumerate(np.flatnonzero(chosen.used)):
        gain, delay = problem.gains[row], float(chosen.delays[index])
        # A slow lag's gain is a ratio, so its error is lopsided: more room away from zero.
        far = high[row] / (1 - min(high[row], 1.0) / 2) if not chosen.leak else high[row]
        ends = gain * (1 + min(low[row], 0)), gain * (1 + max(far, 0))
        earliest, latest = delay + min(low[count + row], 0), delay + max(high[count + row], 0)
        paths[index] = Path(
            Interval(gain, float(min(ends)), float(max(ends))),
            Interval(delay, max(np.floor(earliest + 0.25), 0), max(delay, np.ceil(latest - 0.25))),
            np.inf if resting is None else float(resting[row]),
        )
    drift = float(np.max(errors[:count] / white[:count]))
    return Uncertainty(tuple(paths), float(high[-1]), drift)


def held_out_response(series: Series, chosen: Candidate) -> float | None:
    """The size of the response in the held-out rows, where the model's is 1, if they show it."""
    rows = np.isfinite(series.y) & ~series.usable
    θ, forced = Regression(series, chosen).θ, sum(chosen.terms)
    X = regressors(series, chosen)[:, rows]
    response, unforced = θ[:forced] @ X[:forced], θ[forced:] @ X[forced:]
    # The load may have drifted anywhere by then, and be drifting still.
    free = np.array([np.ones(len(response)), np.arange(len(response)), np.eye(1, len(response))[0]])
    x, y, *others = whitened(np.vstack([response, series.y[rows] - unforced, free]), chosen.colour)
    x, y = (row - solve(np.array(others), row) @ np.array(others) for row in (x, y))
    return float(x @ y / (x @ x)) if x @ x >= 25 * chosen.variance else None


def _kinds_of_noise() -> list[Array]:
    """White noise with a random walk, or with a wandering slope, of any strength."""
    walks = [[_RANDOM_WALK, gap] for gap in np.geomspace(0.004, 1, 9)]
    slopes = [[*walk, _RANDOM_WALK, gap] for walk in walks[2::2] for gap in (0.01, 0.03, 0.1)]
    return [np.log(colour) for colour in walks + slopes]


class _Linearised:
    """residual = δ J + noise. Each target row turns δ into the change in something of interest."""

    def __init__(self, series: Series, chosen: Candidate, is_delay_given: bool) -> None:
        fitted, forced = Regression(series, chosen), sum(chosen.terms)
        θ, simulated = fitted.θ, fitted.simulated
        slopes = fitted.sensitivities(chosen.used)
        del fitted
        loose = replace(chosen, at_rest=series.starts_at_rest)
        X = regressors(series, loose)
        response = θ[:forced] @ X[:forced]
        # A slight leak r takes r times its own integral off an integrator's response.
        leak = [-np.cumsum(simulated - simulated[0])] if chosen.leak else []
        known = np.isfinite(series.y)
        self._rows = np.vstack([X, slopes, *leak, series.y - simulated])
        self._rows = self._rows if known.all() else self._rows[:, known]
        count, size = int(chosen.used.sum()), len(self._rows) - 1
        delays, shape = len(X) + np.arange(count), slice(len(X) + count, len(X) + len(slopes))
        self._prior = np.pad(prior(series, loose, X), (0, size - len(X)))
        self._transients = np.arange(forced, forced + chosen.order)
        self.unrest = not (loose.at_rest or series.is_busy.all())
        # A pole that the log does not show must not make the problem singular.
        self._prior[shape] = 0.2
        self._prior[delays] = 1e6 if is_delay_given else 1 / len(response)
        firsts = (np.cumsum(chosen.terms) - chosen.terms)[chosen.used]
        self.gains = θ[firsts] * _unit_gain(chosen)
        self._targets = np.zeros((2 * count + 1, size))
        self._targets[np.arange(count), firsts] = 1 / θ[firsts]
        nudged = (replace(chosen, shape=chosen.shape + d) for d in 1e-5 * np.eye(len(chosen.shape)))
        self._targets[:count, shape] = [
            np.log(_unit_gain(other) / _unit_gain(chosen)) / 1e-5 for other in nudged
        ]
        self._targets[count + np.arange(count), delays] = 1
        self._targets[-1, -1] = bool(chosen.leak)
        self._variance = chosen.variance

    def bounds(
        self, colours: list[Array], *, at_rest: bool = False, noise: float | None = None
    ) -> tuple[Array, Array, Array]:
        """The least and the greatest change in each target, and its standard error."""
        weights = self._prior.copy()
        if at_rest:
            weights[self._transients] = 1e6 * np.abs(self._rows[self._transients]).max(axis=1)
        parts = [self._solved(colour, weights, noise) for colour in colours]
        likelihood, shifts, variances = map(np.array, zip(*parts, strict=True))
        # The fitted noise has had its pick of the data, so it stands for no more than any other.
        share = np.exp(likelihood - likelihood.max())
        share /= share.sum()
        shift = share @ shifts
        error = np.sqrt(share @ (variances + (shifts - shift) ** 2))
        reach = stats.t.ppf((1 + COVERAGE) / 2, self._freedom) * error
        return shift - reach, shift + reach, error

    @property
    def _freedom(self) -> int:
        return max(self._rows.shape[1] - len(self._rows), 3)

    def _solved(
        self, colour: Array, weights: Array, noise: float | None
    ) -> tuple[float, Array, Array]:
        rows = np.empty_like(self._rows)
        for row, source in zip(rows, self._rows, strict=True):
            row[:] = whitened(source, colour)
        products = rows @ rows.T
        gram = products[:-1, :-1] + np.diag(self._variance * weights**2)
        size = np.sqrt(gram.diagonal()) + 1e-60
        scale = np.outer(size, size)
        gram = gram / scale + 1e-12 * np.eye(len(gram))
        inverse = np.linalg.inv(gram) / scale
        δ = inverse @ products[-1, :-1]
        variance = max(products[-1, -1] - δ @ products[-1, :-1], 0) / self._freedom + LEAST_ERROR**2
        volume = np.linalg.slogdet(gram)[1] + 2 * np.log(size).sum()
        spreads = np.abs(np.sum(self._targets @ inverse * self._targets, axis=1))
        return (
            -(self._freedom * np.log(variance) + volume) / 2,
            self._targets @ δ,
            spreads * (variance if noise is None else noise**2),
        )


def _unit_gain(candidate: Candidate) -> float:
    """The gain, or an integrator's slope, for each unit of a numerator's first coefficient."""
    return Lag(candidate.shape, candidate.leak).settled * (candidate.leak or 1.0)

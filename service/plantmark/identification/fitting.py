"""A prediction-error fit of one output, for a given structure.

    y = Σⱼ bⱼ(s) / a(s) · uⱼ(t − dⱼ) + transient + offset + Π (1 − c q⁻¹) / (1 − p q⁻¹) · e

The last term, noise that may drift, keeps load changes and feedback from biasing the rest.
Only a, d, p and c are searched for: given those, the rest is linear least squares.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, signal

from plantmark.control.algebra import Array, Mask
from plantmark.identification.dynamics import Lag, delayed, shape_bounds

# In units of the output's spread. Below this, a closer fit is round-off.
LEAST_ERROR = 1e-5
# How far from rest a test of a step or two is likely to start, in the same units. Left free, the
# transient could stand in for an early step, and any gain would fit.
LIKELY_TRANSIENT = 2.0
_NUDGE = 1e-4


@dataclass(frozen=True)
class Series:
    """One output and every input, each of about unit spread."""

    u: Array  # a row for each input
    y: Array
    usable: Mask
    starts: tuple[int, ...]  # where the state is unknown: the first row, and after long gaps
    starts_at_rest: bool = False
    _latest: dict[object, Array] = field(default_factory=dict, init=False)

    @cached_property
    def rows(self) -> slice | Mask:
        return slice(self.count) if self.usable[: self.count].all() else self.usable

    @cached_property
    def count(self) -> int:
        return int(self.usable.sum())

    @cached_property
    def is_busy(self) -> Mask:
        """Which inputs cross their range several times."""
        return np.asarray(np.abs(np.diff(self.u)).sum(axis=1) > 3 * np.ptp(self.u, axis=1))

    @cached_property
    def noise(self) -> float:
        """Roughly, the standard deviation of a reading's noise."""
        return float(np.mean(np.abs(np.diff(self.y[self.rows], 2))) / 2) + LEAST_ERROR

    def part(self, start: int, stop: int) -> "Series":
        starts = (0, *(row - start for row in self.starts if start < row < stop))
        rows, at_rest = slice(start, stop), self.starts_at_rest and not start
        return Series(self.u[:, rows], self.y[rows], self.usable[rows], starts, at_rest)

    def responses(self, shape: Array, leak: float) -> Array:
        """By state: the response to each input's moves, and last to a unit step at the start."""
        key = (shape.tobytes(), leak)
        if key not in self._latest:
            self._latest.clear()
            lag, moves = Lag(shape, leak), np.vstack([self.u - self.u[:, :1], np.ones(len(self.y))])
            self._latest[key] = lag.states(moves, len(lag.A))
        return self._latest[key]


@dataclass(frozen=True)
class Candidate:
    shape: Array  # of a(s): see Lag
    delays: Array  # one for each input
    terms: tuple[int, ...]  # coefficients in each bⱼ(s); 0 where the input has no effect
    colour: Array  # ln(1 − p) and ln(1 − c), for each factor of the noise
    leak: float = 0.0  # not 0 if there is an integrator: see Lag
    at_rest: bool = False  # there is no transient
    variance: float = np.inf  # of e
    may_oscillate: bool = True

    @property
    def order(self) -> int:
        return len(self.shape) + bool(self.leak)

    @property
    def oscillations(self) -> int:
        return int(np.sum(self.shape[1::2] < 0))

    @property
    def used(self) -> Mask:
        return np.array(self.terms) > 0


def regressors(series: Series, candidate: Candidate) -> Array:
    """Rows: the forced responses, then the transients, then the offset."""
    responses = series.responses(candidate.shape, candidate.leak)
    paths = enumerate(zip(candidate.delays, candidate.terms, strict=True))
    rows = [delayed(responses[:terms, j], delay) for j, (delay, terms) in paths if terms]
    step = responses[:, -1]
    if not candidate.at_rest:
        rows.append(step)
        # Inputs from before the log began are still on their way, at a level that we cannot know.
        # In a test of a step or two, this term could stand in for the first step.
        waits = candidate.delays[candidate.used & series.is_busy]
        rows += [step[:1] - delayed(step[:1], wait) for wait in waits]
    rows += [delayed(np.diff(step, append=step[:, -1:]), start) for start in series.starts[1:]]
    return np.concatenate([*rows, np.ones((1, len(series.y)))])


def prior(series: Series, candidate: Candidate, X: Array) -> Array:
    """For each regressor, one over the likely size of its coefficient; 0 if any size will do."""
    weights, first = np.zeros(len(X)), sum(candidate.terms)
    if not (candidate.at_rest or series.is_busy.all()):
        transients = slice(first + bool(candidate.leak), first + candidate.order)
        weights[transients] = np.abs(X[transients]).max(axis=1) / LIKELY_TRANSIENT
    return weights


def whitened(rows: Array, colour: Array) -> Array:
    # The tiny constant keeps decaying rows out of the slow subnormal numbers.
    for p, c in 1 - np.exp(colour).reshape(-1, 2):
        rows = signal.lfilter([1, -p], [1, -c], rows + 1e-100)
    return rows


def solve(X: Array, y: Array) -> Array:
    """θ with θ X nearest to y, or a row of θ for each row of y."""
    gram = X @ X.T
    size = np.sqrt(gram.diagonal()) + 1e-60
    scale = size[:, None] * size
    inverse = np.linalg.inv(gram / scale + 1e-13 * np.eye(len(X))) / scale
    θ = y @ X.T @ inverse
    # A second pass wins back the digits that the normal equations lose.
    return np.asarray(θ + (y - θ @ X) @ X.T @ inverse)


class Regression:
    """The linear coefficients θ for one candidate, and the prediction errors that they leave."""

    def __init__(self, series: Series, candidate: Candidate) -> None:
        self._series, self.candidate = series, candidate
        X = regressors(series, candidate)
        weights = series.noise * prior(series, candidate, X)
        self._X = whitened(X[:, series.rows], candidate.colour)
        y = whitened(series.y[series.rows], candidate.colour)
        if weights.any():
            # The prior is one more reading for each coefficient, which says that it is zero.
            self._X = np.hstack([self._X, np.diag(weights)])
        self.θ = solve(self._X, self._padded(y))
        self.errors = self._padded(y) - self.θ @ self._X
        self.simulated = self.θ @ X

    def _padded(self, rows: Array) -> Array:
        padded = np.zeros((*rows.shape[:-1], self._X.shape[1]))
        padded[..., : rows.shape[-1]] = rows
        return padded

    def sensitivities(self, free: Mask) -> Array:
        """How the simulation changes with each `free` delay, then with each entry of the shape."""
        c, nudge = self.candidate, _NUDGE * np.eye(max(len(free), len(self.candidate.shape)))
        others = [replace(c, delays=c.delays + d) for d in nudge[: len(free), : len(free)][free]]
        others += [replace(c, shape=c.shape + d) for d in nudge[: len(c.shape), : len(c.shape)]]
        rows = [self.θ @ regressors(self._series, other) - self.simulated for other in others]
        return np.reshape(rows, (len(others), len(self.simulated))) / _NUDGE

    def jacobian(self, free: Mask) -> Array:
        """Of the errors, by those and then by the colour, as θ follows (Kaufman's form)."""
        series, colour = self._series, self.candidate.colour
        slopes = [*-whitened(self.sensitivities(free)[:, series.rows], colour)]
        for index, gap in enumerate(np.exp(colour)):
            slope = signal.lfilter([0, gap], [1, gap - 1], self.errors[: series.count])
            slopes.append(-slope if index % 2 else slope)
        rows = self._padded(np.array(slopes))
        return np.asarray(rows - solve(self._X, rows) @ self._X).T


def _variance(series: Series, errors: Array) -> float:
    return float(errors @ errors) / series.count + LEAST_ERROR**2


def scored(series: Series, candidate: Candidate) -> Candidate:
    return replace(candidate, variance=_variance(series, Regression(series, candidate).errors))


def refine(
    series: Series, start: Candidate, longest_delay: float = 0, steps: int = 25
) -> Candidate:
    """The nearest best fit. The delays move only if `longest_delay` leaves them room."""
    free = start.used & (longest_delay > 0)
    d, n, factors = int(free.sum()), len(start.shape), len(start.colour) // 2
    low, high = shape_bounds(n, len(series.y), may_oscillate=start.may_oscillate)
    low = np.concatenate([np.zeros(d), low, np.log([1e-7, 1e-3] * factors)])
    high = np.concatenate([np.full(d, longest_delay), high, np.log([1, 1.5] * factors)])
    # The search is over ln (1 − p) / (1 − c), which keeps the noise from being weakest at low
    # frequencies. No sensor's is, and a short log would seem to pin down its gain.
    mixing = linalg.block_diag(np.eye(d + n), *[[[1, 1], [0, 1]]] * factors)
    first = np.linalg.solve(mixing, np.concatenate([start.delays[free], start.shape, start.colour]))
    latest: dict[bytes, Regression] = {}

    def unpack(x: Array) -> Candidate:
        delays, x = start.delays.copy(), mixing @ x
        delays[free] = x[:d]
        return replace(start, shape=x[d : d + n].copy(), delays=delays, colour=x[d + n :].copy())

    def at(x: Array) -> Regression:
        if x.tobytes() not in latest:
            latest.clear()
            latest[x.tobytes()] = Regression(series, unpack(x))
        return latest[x.tobytes()]

    found = optimize.least_squares(
        lambda x: at(x).errors,
        np.clip(first, low, high),
        lambda x: at(x).jacobian(free) @ mixing,
        (low, high),
        x_scale=np.concatenate([1 + start.delays[free] / 4, np.ones(n + 2 * factors)]),
        # Stop once a step gains less than a tenth of a unit of log-likelihood.
        ftol=max(0.2 / series.count, 1e-5),
        xtol=None,
        gtol=1e-15,
        max_nfev=steps,
    )
    return replace(unpack(found.x), variance=_variance(series, found.fun))

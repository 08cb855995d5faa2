"""A prediction-error fit of one output, for a given structure.

    y = Σⱼ bⱼ(s) / a(s) · uⱼ(t − dⱼ) + transient + offset + (1 − c q⁻¹) / (1 − p q⁻¹) · e

The last term, noise that may drift, keeps load changes and feedback from biasing the rest.
Only a, d, p and c are searched for: given those, the rest is linear least squares.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, signal

from plantmark.identification.dynamics import Array, Lag, Mask, delayed, shape_bounds

# In units of the output's spread. Below this, a closer fit is round-off.
LEAST_ERROR = 1e-5


@dataclass(frozen=True)
class Series:
    """One output and every input, each of about unit spread."""

    u: Array  # a row for each input
    y: Array
    usable: Mask
    starts: tuple[int, ...]  # where the state is unknown: the first row, and after long gaps

    @cached_property
    def rows(self) -> slice | Mask:
        return slice(None) if self.usable.all() else self.usable

    @cached_property
    def count(self) -> int:
        return int(self.usable.sum())

    @cached_property
    def is_busy(self) -> Mask:
        """Which inputs cross their range several times."""
        return np.asarray(np.abs(np.diff(self.u)).sum(axis=1) > 3 * np.ptp(self.u, axis=1))

    def part(self, start: int, stop: int) -> "Series":
        starts = (0, *(row - start for row in self.starts if start < row < stop))
        return Series(self.u[:, start:stop], self.y[start:stop], self.usable[start:stop], starts)


@dataclass(frozen=True)
class Candidate:
    shape: Array  # of a(s): see Lag
    delays: Array  # one for each input
    terms: tuple[int, ...]  # coefficients in each bⱼ(s); 0 where the input has no effect
    colour: Array  # ln(1 − p) and ln(1 − c)
    variance: float = np.inf  # of e

    @property
    def order(self) -> int:
        return len(self.shape)

    @property
    def used(self) -> Mask:
        return np.array(self.terms) > 0


def regressors(series: Series, candidate: Candidate) -> Array:
    """Rows: the forced responses, then the transients, then the offset."""
    lag, length = Lag(candidate.shape), len(series.y)
    rows = [
        lag.states(delayed(u, delay), terms)
        for u, delay, terms in zip(series.u, candidate.delays, candidate.terms, strict=True)
        if terms
    ]
    transients = lag.transients(length)
    rows.append(transients)
    # Inputs from before the log began are still on their way, at a level that we cannot know.
    # A test of a step or two must start at rest, or this term could stand in for its first step.
    waits = {float(d) for d in candidate.delays[candidate.used & series.is_busy] if d > 1}
    rows += [lag.after_pulse(delay, 1, length) for delay in sorted(waits)]
    rows += [np.pad(transients[:, :-start], ((0, 0), (start, 0))) for start in series.starts[1:]]
    return np.concatenate([*rows, np.ones((1, length))])


def whitened(rows: Array, colour: Array) -> Array:
    p, c = 1 - np.exp(colour)
    # The tiny constant keeps decaying rows out of the slow subnormal numbers.
    return np.asarray(signal.lfilter([1, -p], [1, -c], rows + 1e-100))


def solve(X: Array, y: Array) -> Array:
    """θ with θ X nearest to y."""
    gram = X @ X.T
    size = np.sqrt(np.diag(gram)) + 1e-90
    gram = gram / np.outer(size, size) + 1e-13 * np.eye(len(X))
    θ = np.linalg.solve(gram, X @ y / size) / size
    # A second pass wins back the digits that the normal equations lose.
    return np.asarray(θ + np.linalg.solve(gram, X @ (y - θ @ X) / size) / size)


def regress(series: Series, candidate: Candidate, X: Array | None = None) -> tuple[Array, Array]:
    """The linear coefficients, and the prediction errors e."""
    X = regressors(series, candidate) if X is None else X
    X = whitened(X[:, series.rows], candidate.colour)
    y = whitened(series.y[series.rows], candidate.colour)
    θ = solve(X, y)
    return θ, y - θ @ X


def scored(series: Series, candidate: Candidate) -> Candidate:
    errors = regress(series, candidate)[1]
    return replace(candidate, variance=float(np.mean(errors**2)) + LEAST_ERROR**2)


def refine(
    series: Series, start: Candidate, longest_delay: float = 0, steps: int = 25
) -> Candidate:
    """The nearest best fit. The delays move only if `longest_delay` leaves them room."""
    n = start.order
    free = start.used & (longest_delay > 0)
    low, high = shape_bounds(n, len(series.y))
    low = np.concatenate([low, np.zeros(free.sum()), np.log([1e-7, 1e-3])])
    high = np.concatenate([high, np.full(free.sum(), longest_delay), np.log([1.5, 1.5])])
    cache: dict[bytes, Array] = {}

    def unpack(x: Array) -> Candidate:
        delays = start.delays.copy()
        delays[free] = x[n:-2]
        return Candidate(x[:n], delays, start.terms, x[-2:])

    def errors(x: Array) -> Array:
        candidate, key = unpack(x), x[:-2].tobytes()
        if key not in cache:
            cache.clear()
            cache[key] = regressors(series, candidate)
        return regress(series, candidate, cache[key])[1]

    def jacobian(x: Array) -> Array:
        here, step = errors(x), 1e-4
        # Backwards, so that the noise's two parameters find the regressors still cached.
        columns = [(errors(x + step * unit) - here) / step for unit in np.eye(len(x))[::-1]]
        return np.array(columns[::-1]).T

    x = np.clip(np.concatenate([start.shape, start.delays[free], start.colour]), low, high)
    scale = np.concatenate([np.ones(n), 1 + start.delays[free] / 4, np.ones(2)])
    # Stop once a step gains less than a tenth of a unit of log-likelihood.
    tolerance = max(0.2 / series.count, 1e-5)
    found = optimize.least_squares(
        errors, x, jacobian, (low, high), x_scale=scale, ftol=tolerance, gtol=None, max_nfev=steps
    )
    return replace(unpack(found.x), variance=float(np.mean(found.fun**2)) + LEAST_ERROR**2)

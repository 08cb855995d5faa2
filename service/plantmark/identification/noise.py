"""Q and R, in the plant file's form: independent noise on each state and on the reading."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

from plantmark.control.algebra import Array

BANDS = 80
# The allowance for changes of load is white noise on each input, of this share of its range,
LOAD_SHARE = 0.04
# or less if that would add more than this to the variance of the filter's prediction error.
LOAD_ALLOWANCE = 0.5


def resolution(readings: Array) -> float:
    """The step in which a sensor's readings move; next to nothing if they move freely."""
    steps = np.abs(np.diff(readings[np.isfinite(readings)]))
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.01)) if len(steps) else 0.0


def fit_noise(A: Array, residual: Array, least_R: float) -> tuple[Array, float]:
    """The diagonal of Q, and R, that best explain what the simulation of the last state missed.

    Whittle's likelihood, for the spectrum S(ω) = R + Σᵢ Qᵢ |eₙᵀ (exp(jω) I − A)⁻¹ eᵢ|².
    """
    n = len(A)
    ω, power, weight = _spectrum(residual / np.sqrt(least_R))
    shapes = np.column_stack([np.abs(to_output(A, ω)) ** 2, np.ones(len(ω))])
    # Each term alone, as large as it could be without standing above the spectrum.
    start = np.log(np.quantile((power[:, None] + 1) / (shapes + 1e-300), 0.2, axis=0))

    def misfit(x: Array) -> tuple[float, Array]:
        terms = shapes * np.exp(x)
        S = terms.sum(axis=1)
        slope = (weight * (1 - power / S) / S) @ terms
        # Noise on a very fast state looks like the sensor's. A slight lean settles it for R.
        return weight @ (np.log(S) + power / S) - x[n], slope - np.eye(n + 1)[n]

    bounds = [(x - 14, x + 14) for x in start[:n]] + [(0, start[n] + 14)]
    found = optimize.minimize(misfit, start, jac=True, bounds=bounds, method="L-BFGS-B")
    variances = np.exp(found.x) * least_R
    return variances[:n], float(variances[n])


def allowing_for_load(A: Array, B: Array, Q: Array, R: float) -> Array:
    """Q, with noise added where the inputs enter. B is per unit of each input's range.

    A test is calmer than everyday running. With the test's own Q the filter would all but
    ignore the readings, and every change of load would show as a long anomaly.
    """
    ω = np.geomspace(1e-6, np.pi, 400)
    response = to_output(A, ω)
    fitted, load = R + np.abs(response) ** 2 @ Q, np.sum(np.abs(response @ B) ** 2, axis=1)

    # Kolmogorov: the logarithm of the prediction error's variance is the mean of ln S(ω).
    def excess(x: float) -> float:
        added = np.trapezoid(np.log1p(np.exp(x) * load / fitted), ω) / np.pi
        return float(added - np.log1p(LOAD_ALLOWANCE))

    size = 2 * np.log(LOAD_SHARE)
    if excess(size) > 0:
        size = optimize.brentq(excess, -200, size, xtol=1e-6)
    return np.asarray(np.diag(Q) + np.exp(size) * B @ B.T)


def to_output(A: Array, ω: Array) -> NDArray[np.complex128]:
    """From each state to the last, a row for each frequency."""
    resolvent = np.linalg.inv(np.exp(1j * ω)[:, None, None] * np.eye(len(A)) - A)
    return resolvent[:, -1, :].astype(complex)


def _spectrum(values: Array) -> tuple[Array, Array, Array]:
    """The mean frequency and power in bands of equal ratio, and the frequencies in each."""
    frequency, density = signal.periodogram(values, window=("tukey", 0.5))
    starts = np.unique(np.geomspace(1, len(frequency) - 2, BANDS).astype(int))
    counts = np.diff(starts, append=len(frequency) - 1)
    ω, power = (
        np.add.reduceat(a[:-1], starts) / counts for a in (2 * np.pi * frequency, density / 2)
    )
    return ω, power, counts.astype(float)

"""One reading's `Response`, by least squares on readings that were taken under secret probes."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plantmark.control.algebra import Array, Mask
from plantmark.detection.probe.gaps import MOST_MISSING, find_missing, interpolated, spread
from plantmark.detection.probe.response import ANSWER_LAGS, NOISE_LAGS, with_difference

# Residuals past this many deviations, as after a change of set point, count for less (Huber).
OUTLIER = 2.0
# The answer is measured in this many stretches, to show a replay that began midway.
STRETCHES = 4
# A live valve's answer may differ from its usual one by about this share, from stiction and wear.
MISFIT = 0.3


class Fit(NamedTuple):
    A: Array
    B: Array
    noise: float
    # The variance that the probes explain, for each weight spent on them, over the noise's.
    # Readings that do not depend on the secret signs give about 1.
    significance: float
    error: float  # the share of B's energy that is the fit's own noise
    gains: Array  # the answer in each stretch of the readings, over that in all


def fit_sensor(y: Array, u: Array, fewest_rows: int) -> Fit:
    rows, changes = _regressors(y, u)
    fits = [_fit(rows, changes)]
    if len(rows) > fewest_rows + rows.shape[1]:
        # A change of set point passes for noise, so the latest rows alone may do better.
        fits.append(_fit(rows[-fewest_rows:], changes[-fewest_rows:]))
    return min(fits, key=lambda each: each.error)


def usable(y: Array) -> tuple[Array, Mask]:
    """The readings with their gaps filled, and the ticks whose change can be fitted."""
    missing = find_missing(y, spread(y))
    if missing is None:
        missing = np.zeros(len(y), dtype=bool)
    share = np.convolve(missing, np.ones(NOISE_LAGS) / NOISE_LAGS)[: len(y)]
    # A reading that is interpolated knows the next one, so it cannot be used to predict that.
    return interpolated(y, missing), ~missing & ~np.roll(missing, 1) & (share < MOST_MISSING)


def _regressors(y: Array, u: Array) -> tuple[Array, Array]:
    """For each usable tick: the changes and biases before it, and its own change."""
    y, is_usable = usable(y)
    kept = np.flatnonzero(is_usable[ANSWER_LAGS:])
    changes = sliding_window_view(np.diff(y), NOISE_LAGS + 1)[ANSWER_LAGS - NOISE_LAGS - 1 :, ::-1]
    biases = sliding_window_view(u[1:], ANSWER_LAGS)[kept, ::-1]
    return np.hstack([changes[kept, 1:], biases]), changes[kept, 0]


def _fit(rows: Array, changes: Array) -> Fit:
    count, spare = rows.shape[1], len(rows) - rows.shape[1]
    weights = np.ones(len(rows))
    for _ in range(2):
        residuals = np.abs(changes - rows @ _solved(rows, changes, weights))
        # The mean keeps the scale from 0 where a coarse sensor mostly stands still.
        scale = max(1.48 * np.median(residuals), 1.25 * np.mean(residuals)) + 1e-150
        weights = np.minimum(1, OUTLIER * scale / (residuals + 1e-150))
    taps = _solved(rows, changes, weights)
    residuals = changes - rows @ taps
    variance = float(weights @ residuals**2) / spare + 1e-200

    alone = changes - rows[:, :NOISE_LAGS] @ _solved(rows[:, :NOISE_LAGS], changes, weights)
    explained = float(weights @ (alone**2 - residuals**2))
    answers = rows[:, NOISE_LAGS:] @ taps[NOISE_LAGS:]
    heard, expected = (
        np.array([stretch.sum() for stretch in np.array_split(weights * answers * each, STRETCHES)])
        for each in (residuals + answers, answers)
    )
    return Fit(
        with_difference(taps[:NOISE_LAGS]),
        taps[NOISE_LAGS:],
        variance**0.5,
        explained / (count - NOISE_LAGS) / variance,
        (count - NOISE_LAGS) * variance / (float(expected.sum()) + 1e-300),
        heard / (expected + 1e-300),
    )


def _solved(rows: Array, changes: Array, weights: Array) -> Array:
    weighted = rows.T * weights
    gram = weighted @ rows
    # A trace of ridge, for frozen readings and for plants with no noise.
    gram += np.diag(1e-6 * np.diag(gram) + 1e-200)
    return np.linalg.solve(gram, weighted @ changes)

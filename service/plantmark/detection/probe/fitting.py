"""One sensor's `Response`, by least squares on readings that were taken under secret probes."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plantmark.control.algebra import Array, Mask
from plantmark.detection.probe.response import ANSWER_LAGS, NOISE_LAGS, with_difference

# Residuals past this many deviations, as after a change of set point, count for less (Huber).
OUTLIER = 2.0
STRETCHES = 4


class Fit(NamedTuple):
    A: Array
    B: Array  # by input and lag
    noise: float
    # The variance that the probes explain, for each weight spent on them, over the noise's.
    # Readings that do not depend on the secret signs give about 1.
    significance: float
    error: float  # the share of B's energy that is the fit's own noise
    gains: Array  # the answer in each stretch of the readings, over that in all


def regressors(y: Array, u: Array, is_usable: Mask) -> tuple[Array, Array]:
    """For one unbroken run of ticks: the changes and biases before each change, and that change."""
    changes = sliding_window_view(np.diff(y), NOISE_LAGS + 1)[ANSWER_LAGS - NOISE_LAGS - 1 :, ::-1]
    biases = sliding_window_view(u[:-1], ANSWER_LAGS, axis=0)[:, :, ::-1]
    rows = np.hstack([changes[:, 1:], biases.reshape(len(biases), -1)])
    kept = is_usable[ANSWER_LAGS:]
    return rows[kept], changes[kept, 0]


def fit(rows: Array, changes: Array) -> Fit:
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
        taps[NOISE_LAGS:].reshape(-1, ANSWER_LAGS),
        variance**0.5,
        explained / (count - NOISE_LAGS) / variance,
        (count - NOISE_LAGS) * variance / (float(expected.sum()) + 1e-300),
        heard / (expected + 1e-300),
    )


def _solved(rows: Array, changes: Array, weights: Array) -> Array:
    weighted = rows.T * weights
    gram = weighted @ rows
    # A trace of ridge, for frozen readings and for plants with no noise.
    gram[np.diag_indices_from(gram)] *= 1 + 1e-6
    gram[np.diag_indices_from(gram)] += 1e-200
    return np.linalg.solve(gram, weighted @ changes)

"""A reading's noise, and the least swing that could be heard through it."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plantmark.control.algebra import Array

# A routine probe's answer must stand this many standard deviations above the noise.
CLEAR = 5.0
LONGEST_HOLD, STRIDE_GROWTH = 12, 3  # in ticks; from one length of tick to the next
LAGS, FEWEST_TICKS = 8, 80
JUMP = 10  # in standard deviations


def spread(errors: Array) -> float:
    """A standard deviation that rare large errors, as at a change of set point, do not sway."""
    return float(np.median(np.abs(errors))) / 0.6745


def whitener(ticks: Array) -> tuple[Array, float] | None:
    """The filter that leaves only what the past does not foretell, and the spread of that."""
    if len(ticks) < FEWEST_TICKS:
        return None
    rows = sliding_window_view(np.diff(ticks), LAGS + 1)[:, ::-1]
    kept = rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < FEWEST_TICKS:
        return None
    for _ in range(2):
        taps = np.append(1, -np.linalg.lstsq(kept[:, 1:], kept[:, 0])[0])
        errors = rows @ taps
        kept = rows[np.abs(errors) <= 4 * spread(errors)]
    return np.convolve(taps, [1, -1]), spread(errors)


def least_swing(values: Array, longest_hold: float) -> float:
    """For a square answer that lasts up to this many values. A lagged one is harder to hear."""
    # A jump, as across a gap, is not noise, so the fit leaves out the ticks around it.
    steps = np.diff(values, prepend=values[0])
    values = np.where(np.abs(steps) > JUMP * spread(steps), np.nan, values)
    least, longer, stride = math.inf, 0.0, 1
    while found := whitener(values[len(values) % stride :].reshape(-1, stride).mean(axis=1)):
        (taps, noise), hold = found, min(LONGEST_HOLD, math.ceil(longest_hold / stride))
        loudest = max(np.linalg.norm(np.convolve(taps, np.ones(n))) for n in range(1, hold + 1))
        least = min(least, swing := CLEAR * noise / float(loudest))
        if hold * stride >= longest_hold:
            return least
        # Holds too long for these values to show are given all that averaging could gain.
        longer = swing * math.sqrt(hold * stride / longest_hold)
        stride *= STRIDE_GROWTH
    return min(least, longer)

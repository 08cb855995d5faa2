"""A CUSUM whose steps are small, as Brownian motion: closed forms for its mean times."""

import numpy as np
from scipy.optimize import brentq

from plantmark.control.algebra import Array

# Siegmund: steps of size σ act like a threshold this many σ higher.
OVERSHOOT = 1.166


def against_drift(h: Array) -> Array:
    """The time to reach h from zero, with a drift of −1 and a variance of 2."""
    return np.asarray(np.where(h < 1e-4, h * h / 2, np.expm1(h) - h))


def with_drift(h: Array) -> Array:
    """The same with a drift of +1."""
    return np.asarray(np.where(h < 1e-4, h * h / 2, np.expm1(-h) + h))


def carried_up(thresholds: Array, h: float, time: float, drift: float) -> Array:
    """The mean times to `thresholds`, given the `time` to a lower one, h."""
    form = with_drift if drift > 0 else against_drift
    scaled = time * abs(drift)
    reached = brentq(
        lambda x: float(form(np.array(x))) - scaled, 0, scaled + 2 if drift > 0 else 700
    )
    return form(thresholds - h + reached) / abs(drift)

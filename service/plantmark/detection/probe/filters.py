"""The matched filter that hears one probe in one sensor."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.probe.response import ANSWER_LAGS, Response

# The ticks of history that a filter needs before its probe.
LEAD = ANSWER_LAGS


@dataclass(frozen=True)
class Match:
    """Weights on the whitened readings after a probe. A plant as modelled gives the probe back."""

    weights: Array
    # Variances, in the input's units: from noise, and from later probes within the window.
    noise: float
    overlap: float

    @property
    def variance(self) -> float:
        return self.noise + self.overlap


def pulse_answer(B: Array, hold: int) -> Array:
    return np.convolve(B, np.ones(hold))


def match(answer: Array, noise: float, hold: int, window: int, followers: float) -> Match:
    """`followers` is the size of the answers to any probes that come back to back after it."""
    h = answer[:window] / noise
    later = np.zeros((window, (window - 1) // hold))
    for column, start in enumerate(range(hold, window, hold)):
        later[start:, column] = followers * h[: window - start]
    # w ∝ (I + F Fᵀ)⁻¹ h, as in a decision-feedback equaliser
    w = np.linalg.solve(np.eye(window) + later @ later.T, h) if followers else h
    w = w / (w @ h + 1e-150)
    return Match(w / noise, float(w @ w) or np.inf, float(np.sum((w @ later) ** 2)))


class Filter:
    """A `Match`, restated on the readings and biases from LEAD ticks before the probe."""

    def __init__(self, response: Response, sensor: int, input: int, found: Match) -> None:
        self.noise, self.overlap, self.window = found.noise, found.overlap, len(found.weights)
        self.span = LEAD + 1 + self.window
        self.on_readings = self._restated(found.weights, response.A[sensor], 0)
        self.on_biases = np.array(
            [self._restated(found.weights, B, 1) for B in response.B[sensor]]
        ).T
        # The part of those that falls on this probe, and the ones after it on its input.
        self.on_own = np.where(np.arange(self.span) >= LEAD, self.on_biases[:, input], 0.0)

    def _restated(self, weights: Array, polynomial: Array, delay: int) -> Array:
        taps = np.convolve(weights, polynomial[::-1])
        restated = np.zeros(self.span)
        restated[self.span - delay - len(taps) : self.span - delay] = taps
        return restated

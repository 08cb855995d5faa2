"""The matched filter that hears one probe in one reading."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.detection.probe.gaps import MOST_MISSING, find_missing, interpolated
from plantmark.detection.probe.response import Response


class Measurement(NamedTuple):
    """What a probe's filter gave, in the valve's units."""

    measured: float
    # What the model expects of this probe as it reached the plant, and of its valve's others.
    own: float
    later: float
    earlier: float
    missing: float  # the share of the readings


@dataclass(frozen=True)
class Match:
    """Weights on the whitened readings after a probe. A plant as modelled gives the probe back."""

    weights: Array
    # Variances, in the valve's units: from noise, and from later probes within the window.
    noise: float
    overlap: float

    @property
    def variance(self) -> float:
        return self.noise + self.overlap


def match(answer: Array, noise: float, hold: int, window: int, followers: float) -> Match:
    """`followers` is the size of the answers to any probes that come back to back after it."""
    w = h = answer[:window] / noise
    later = np.zeros((window, (window - 1) // hold if followers else 0))
    if later.size:
        for column, start in enumerate(range(hold, window, hold)):
            later[start:, column] = followers * h[: window - start]
        # w ∝ (I + F Fᵀ)⁻¹ h, as in a decision-feedback equaliser
        w = np.linalg.solve(np.eye(window) + later @ later.T, h)
    w = w / (w @ h + 1e-150)
    leaks = w @ later
    return Match(w / noise, float(w @ w) or np.inf, float(leaks @ leaks))


class Filter:
    """A `Match`, restated on the readings and biases from a model's length before the probe."""

    def __init__(self, response: Response, hold: int, found: Match, reach: float) -> None:
        self.noise, self.overlap, self.window = found.noise, found.overlap, len(found.weights)
        self._response, self._reach = response, reach
        #: The ticks that it reads before the probe, and in all.
        self.lead, self.span = response.lags + 1, response.lags + 1 + self.window
        self._end = self.lead + hold
        self._on_readings = self._restated(found.weights, response.A)
        self._on_biases = self._restated(found.weights, response.B)
        self._is_near = 1.0 * (np.arange(self.span) > self.lead // 2)

    def _restated(self, weights: Array, polynomial: Array) -> Array:
        taps = np.convolve(weights, polynomial[::-1])
        return np.concatenate([np.zeros(self.span - len(taps)), taps])

    def measure(self, y: Array, u: Array) -> Measurement:
        """On the ticks that end as the probe's window does."""
        start, end, weights, share = self.lead, self._end, self._on_biases, 0.0
        earlier = weights[:start] @ u[:start]
        if (missing := find_missing(y, self._reach)) is not None:
            share = float(max(missing[:start].mean(), missing[start:].mean()))
            y, weights = interpolated(y, missing), self._weights_with_gaps(missing)
        own, later = weights[start:end] @ u[start:end], weights[end:] @ u[end:]
        return Measurement(self.hear(y), float(own), float(later), float(earlier), share)

    def hear(self, y: Array) -> float:
        return float(self._on_readings @ (y - y[-1]))

    def _weights_with_gaps(self, missing: Mask) -> Array:
        """What each tick's bias adds to the measurement, when these readings are interpolated."""
        # Each missing reading's weight passes to its two neighbours, by its distance from them.
        read, rows = np.flatnonzero(~missing), np.zeros(2 * self.span - 1)
        if len(read):
            places = np.interp(np.arange(self.span), read, np.arange(len(read)))
            shares = np.maximum(1 - np.abs(places - np.arange(len(read))[:, None]), 0)
            rows[read] = shares @ self._on_readings
        return np.correlate(rows, self._response.tick_impulse(self.span))

    def between_probes(self, y: Array, u: Array) -> Array:
        """Its output at each tick that is clear of any probe, whose answer may misfit."""
        missing, near = find_missing(y, self._reach), self._is_near
        y = interpolated(y, missing)
        heard = np.correlate(y - y[-1], self._on_readings) - np.correlate(u, self._on_biases)
        is_quiet = np.correlate(np.abs(u), near) == 0
        if missing is not None:
            is_quiet &= np.correlate(missing, near) < MOST_MISSING / 2 * near.sum()
        return heard[is_quiet]  # type: ignore[no-any-return]

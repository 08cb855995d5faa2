"""How one reading answers a bias on one valve:  A(q) yₖ = B(q) uₖ₋₁ + σ εₖ

A(q) whitens the noise. It holds a difference, so the level at which a reading rests plays no part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_toeplitz

from plantmark.control.algebra import Array, factor
from plantmark.control.model import Model
from plantmark.detection.method import Json

# The ticks that a new model looks back: enough for a PI loop's noise, and for dead time and a rise.
# A stored model keeps its own.
NOISE_LAGS, ANSWER_LAGS = 16, 24
# A simulated plant may have no noise, but no model is better than this share of its answer.
LEAST_NOISE = 0.01
# Past its horizon a response is taken to die away, within this many horizons more.
TAIL = 3


@dataclass(frozen=True, eq=False)
class Response:
    stride: int
    A: Array
    B: Array
    noise: float  # σ

    @cached_property
    def lags(self) -> int:
        """The ticks of history that it needs."""
        return max(len(self.A) - 1, len(self.B))

    def to_json(self) -> Json:
        A, B = self.A.tolist(), self.B.tolist()
        return {"stride": self.stride, "A": A, "B": B, "noise": self.noise}

    @classmethod
    def from_json(cls, stored: Json) -> "Response":
        return cls(stored["stride"], np.array(stored["A"]), np.array(stored["B"]), stored["noise"])

    def tick_impulse(self, ticks: int) -> Array:
        """Solves A(q) h = B(q) as a banded system, which spares the import of scipy.signal."""
        bands = np.repeat(self.A[:ticks, None], ticks, axis=1)
        B = np.concatenate([self.B, np.zeros(ticks)])[:ticks]
        return lapack.dtbtrs(bands, B, uplo="L")[0]  # type: ignore[no-any-return]

    @cached_property
    def steps(self) -> Array:
        """The step response by sample, as far as it can be trusted. It starts after the step."""
        ticks, stride = self.lags + 2, self.stride
        middles = np.concatenate([[0], stride * np.arange(ticks) + (stride + 1) / 2])
        by_tick = np.concatenate([[0], np.cumsum(self.tick_impulse(ticks))])
        return np.asarray(np.interp(np.arange(1, self.lags * stride + 1), middles, by_tick))

    @cached_property
    def furthest(self) -> float:
        return float(np.abs(self.steps).max())

    @cached_property
    def rise(self) -> int:
        """The samples that the step response takes to come most of its way."""
        return 1 + int(np.argmax(np.abs(self.steps) >= 0.9 * self.furthest))

    @property
    def is_sustained(self) -> bool:
        """Whether it outlasts a disturbance that a quick controller rejects."""
        is_high = np.abs(self.steps) >= 0.6 * self.furthest
        return bool(is_high[-1] or is_high.sum() >= ANSWER_LAGS)

    @cached_property
    def long_steps(self) -> Array:
        """The same with a tail, so that the answer to a probe fades and does not stop dead."""
        steps, horizon = self.steps, len(self.steps)
        late = max(horizon // 4, 1)
        slope = (steps[-1] - steps[-1 - late]) / late
        fading = np.linspace(1, 0, TAIL * horizon) ** 2
        return np.concatenate([steps, steps[-1] + slope * np.cumsum(fading)])

    @cached_property
    def impulse(self) -> Array:
        """By sample, with the tail."""
        return np.diff(self.long_steps, prepend=0)


def with_difference(taps: Array) -> Array:
    """A(q), from the weights that predict a change of reading from the changes before it."""
    return np.convolve(np.concatenate([[1], -taps]), [1, -1])


def responses_of(model: Model, stride: int, sizes: list[float]) -> list[list[Response]]:
    """By sensor and input, for a model that is stable or integrates."""
    inputs, length = model.inputs, 3 * ANSWER_LAGS * stride
    state, impulses = np.hstack([model.B, factor(model.Q)]), []
    for _ in range(length):
        impulses.append(model.C @ state)
        state = model.A @ state
    impulse = np.array(impulses)
    sensor_noise = np.zeros((length, model.outputs, 1))
    sensor_noise[0, :, 0] = np.sqrt(np.diag(model.R))

    def summed(signal: Array) -> Array:
        total = np.cumsum(signal, axis=0)
        return np.concatenate([total[:stride], total[stride:] - total[:-stride]])

    # A bias is held for a tick, and a reading is averaged over one.
    answers = summed(summed(impulse[:, :, :inputs]))[stride - 1 :: stride] / stride
    noises = summed(np.concatenate([impulse[:, :, inputs:], sensor_noise], axis=2)) / stride
    changes = np.concatenate([noises[:stride], noises[stride:] - noises[:-stride]])
    lags = stride * np.arange(NOISE_LAGS + 1)
    covariances = np.array([np.sum(changes[k:] * changes[: length - k], axis=(0, 2)) for k in lags])

    responses = []
    for sensor, covariance in enumerate(covariances.T):
        taps = solve_toeplitz(covariance[:-1], covariance[1:])
        A = with_difference(taps)
        Bs = [np.convolve(A, each)[:ANSWER_LAGS] for each in answers[:, sensor].T]
        variance = max(covariance[0] - taps @ covariance[1:], 0)
        noise = max(float(np.sqrt(variance)), *map(least_noise, Bs, sizes))
        responses.append([Response(stride, A, B, noise) for B in Bs])
    return responses


def least_noise(B: Array, size: float) -> float:
    return LEAST_NOISE * size * float(np.linalg.norm(B)) + 1e-100


def pulse_response(step: Array, hold: int) -> Array:
    """To a bias that is held for so many samples. Both are by lag first."""
    pulse = step.copy()
    pulse[hold:] -= step[:-hold]
    return pulse


def probe_swings(step: Array, hold: int, quick_hold: int) -> tuple[float, float]:
    """For probes of 1: how far one moves the reading, and the worst run of quick ones."""
    quick = np.abs(pulse_response(step, quick_hold))
    run = max(quick[start::quick_hold].sum() for start in range(quick_hold))
    return float(np.abs(pulse_response(step, hold)).max()), float(run)

"""A stable denominator a(s) of any order, and its response to held inputs. Time is in samples."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Lag:
    """State i of x' = A x + M eₙ u is a multiple of sⁱ u / a(s), sampled with a zero-order hold.

    `shape` is (ln ω, ln ζ) for each factor s² + 2ζω s + ω², then ln r for a last factor s + r.
    """

    def __init__(self, shape: Array) -> None:
        n = len(shape)
        block = np.eye(2 * n, k=n)
        companion = np.eye(n, k=1)
        companion[-1] = -_polynomial(shape)[:0:-1]
        block[:n, :n] = linalg.matrix_balance(companion, permute=False)[0]
        # exp [[F, I], [0, 0]] = [[A, M], [0, I]], and the input drives the last state.
        held = linalg.expm(block)
        self.A: Array = held[:n, :n]
        self.M: Array = held[:n, n:]
        # One polynomial filter would lose slow poles to round-off; a triangular cascade does not.
        self._T, self._Z = linalg.schur(self.A)
        if np.diag(self._T, -1).any():
            self._T, self._Z = linalg.rsf2csf(self._T, self._Z)

    def states(self, u: Array, count: int) -> Array:
        """The first `count` states, a row each, starting from rest."""
        T, Z = self._T, self._Z
        z = np.outer(Z.conj().T @ self.M[:, -1], u)
        for i in reversed(range(len(T))):
            drive = z[i] + T[i, i + 1 :] @ z[i + 1 :] if i + 1 < len(T) else z[i]
            z[i] = signal.lfilter([0, 1], [1, -T[i, i]], drive)
        return np.asarray((Z[:count] @ z).real)

    def after_pulse(self, width: float, count: int, length: int) -> Array:
        """The states under a unit input that ends after `width` samples."""
        # Stop where they have died away: subnormal numbers are a hundred times slower.
        slowest = float(np.clip(np.abs(np.diag(self._T)).max(), 0.1, 1 - 1e-12))
        alive = min(length, int(width - 50 / np.log(slowest)))
        rows = np.zeros((count, length))
        rows[:, :alive] = self.states(np.clip(width - np.arange(alive), 0, 1), count)
        return rows

    def transients(self, length: int) -> Array:
        """Rows that span every unforced response."""
        return self.after_pulse(1, len(self.A), length + 1)[:, 1:]


def _polynomial(shape: Array) -> Array:
    values = np.exp(shape)
    polynomial = np.array([1.0, values[-1]] if len(values) % 2 else [1.0])
    for ω, ζ in zip(values[0::2], values[1::2], strict=False):
        polynomial = np.convolve(polynomial, [1.0, 2 * ζ * ω, ω * ω])
    return polynomial


def poles_of(shape: Array) -> NDArray[np.complex128]:
    return np.roots(_polynomial(shape)).astype(complex)


def with_pole(shape: Array, rate: float) -> Array:
    """`shape`, one order higher, with a real pole at −rate."""
    if len(shape) % 2 == 0:
        return np.append(shape, np.log(rate))
    other = np.exp(shape[-1])
    ω = np.sqrt(rate * other)
    return np.append(shape[:-1], np.log([ω, (rate + other) / (2 * ω)]))


def shape_bounds(order: int, rows: int) -> tuple[Array, Array]:
    """From an integrator, as far as so many rows can tell, to a lag that one sample hides."""
    slowest, pairs, odd = 0.001 / rows, order // 2, order % 2
    low = [slowest, 0.002] * pairs + [slowest] * odd
    high = [3.0, 300.0] * pairs + [10.0] * odd
    return np.log(low), np.log(high)


def is_rate(order: int) -> Mask:
    """Which entries of a shape change with the unit of time."""
    return np.asarray(np.arange(order) % 2 == 0)


def delayed(u: Array, samples: float) -> Array:
    """`u` some samples later, having held its first value before. Fractions are interpolated."""
    whole = min(int(samples), len(u) - 1)
    padded = np.concatenate([np.full(whole + 1, u[0]), u[: len(u) - whole]])
    return np.asarray(padded[1:] + (samples - int(samples)) * (padded[:-1] - padded[1:]))

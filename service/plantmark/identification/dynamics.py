"""A stable denominator a(s) of any order, and its response to held inputs. Time is in samples."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from plantmark.control.algebra import Array, Mask


class Lag:
    """State i of x' = A x + M eₙ u is a multiple of sⁱ u / a(s), sampled with a zero-order hold.

    `shape` is (ln ω, ln ζ) for each factor s² + 2ζω s + ω², then ln r for a last factor s + r.
    A `leak` adds the factor s + leak, which is slow enough to stand for an integrator.
    """

    def __init__(self, shape: Array, leak: float = 0.0) -> None:
        polynomial = _polynomial(shape, leak)
        n = len(polynomial) - 1
        # Scaled by the fastest rate, the states are of like size.
        rate = max(polynomial[1], polynomial[min(2, n)] ** (1 / min(2, n)))
        block = np.eye(2 * n, k=n)
        block[:n, :n] = rate * np.eye(n, k=1)
        block[n - 1, :n] = -polynomial[:0:-1] / rate ** np.arange(n - 1, -1, -1)
        # exp [[F, I], [0, 0]] = [[A, M], [0, I]], and the input drives the last state.
        held = linalg.expm(block)
        self.A: Array = held[:n, :n]
        self.M: Array = held[:n, n:]
        self.settled = float(rate ** (n - 1) / polynomial[-1])  # state 0, under a unit input
        # One polynomial filter would lose slow poles to round-off; a triangular cascade does not.
        self._T, self._Z = linalg.schur(self.A, check_finite=False)
        if self._T.diagonal(-1).any():
            self._T, self._Z = linalg.schur(self.A, "complex", check_finite=False)

    def states(self, u: Array, count: int) -> Array:
        """The first `count` states from rest, indexed by state, then as the rows of `u` are."""
        T, Z = self._T, self._Z
        # The tiny constant keeps decaying rows out of the slow subnormal numbers.
        z = np.outer(Z.conj().T @ self.M[:, -1], u + 1e-100)
        for i in reversed(range(len(T))):
            drive = z[i] + T[i, i + 1 :] @ z[i + 1 :] if i + 1 < len(T) else z[i]
            z[i] = signal.lfilter([0.0, 1.0], [1.0, -T[i, i]], drive.reshape(u.shape)).ravel()
        return np.ascontiguousarray((Z[:count] @ z).real).reshape(count, *u.shape)


def _polynomial(shape: Array, leak: float) -> Array:
    values = np.exp(shape)
    polynomial = np.array([1.0, values[-1]] if len(values) % 2 else [1.0])
    for ω, ζ in zip(values[0::2], values[1::2], strict=False):
        polynomial = np.convolve(polynomial, [1.0, 2 * ζ * ω, ω * ω])
    return np.convolve(polynomial, [1.0, leak]) if leak else polynomial


def poles_of(shape: Array, leak: float = 0.0) -> NDArray[np.complex128]:
    """Slowest first."""
    poles = np.append(np.roots(_polynomial(shape, 0.0)), [-leak] if leak else []).astype(complex)
    return poles[np.argsort(np.abs(poles))]


def least_rate(rows: int) -> float:
    """The rate of a lag that so many rows cannot tell from an integrator."""
    return 0.001 / rows


def with_pole(shape: Array, rate: float) -> Array:
    """`shape`, one order higher, with a real pole at −rate."""
    if len(shape) % 2 == 0:
        return np.append(shape, np.log(rate))
    other = np.exp(shape[-1])
    ω = np.sqrt(rate * other)
    return np.append(shape[:-1], np.log([ω, (rate + other) / (2 * ω)]))


def without_slowest(shape: Array) -> Array:
    """`shape`, one order lower. The poles that are left are made real."""
    lower: Array = np.empty(0)
    for pole in poles_of(shape)[1:]:
        lower = with_pole(lower, abs(pole))
    return lower


def shape_bounds(order: int, rows: int, *, may_oscillate: bool) -> tuple[Array, Array]:
    """From an integrator, as far as so many rows can tell, to a lag that one sample hides."""
    slowest, pairs, odd = least_rate(rows), order // 2, order % 2
    low = [slowest, 0.002 if may_oscillate else 1.0] * pairs + [slowest] * odd
    high = [3.0, 300.0] * pairs + [10.0] * odd
    return np.log(low), np.log(high)


def is_rate(order: int) -> Mask:
    """Which entries of a shape change with the unit of time."""
    return np.asarray(np.arange(order) % 2 == 0)


def delayed(rows: Array, samples: float) -> Array:
    """Rows that start at zero, some samples later. Fractions are interpolated."""
    length = rows.shape[-1]
    whole, part = min(int(samples), length - 1), samples - int(samples)
    later = np.zeros_like(rows)
    later[..., whole:] = rows[..., : length - whole]
    if part:
        later[..., 1:] += part * (later[..., :-1] - later[..., 1:])
    return later

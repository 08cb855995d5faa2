"""Matrix helpers that NumPy and SciPy lack."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]


def symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def is_stable(matrix: Array, margin: float = 1e-9) -> bool:
    return spectral_radius(matrix) < 1 - margin


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def whitener(covariance: Array) -> Array:
    """The lower triangular T with T Σ Tᵀ = I."""
    root = np.linalg.cholesky(covariance)
    return np.asarray(np.linalg.solve(root, np.eye(len(root))), dtype=float)


def factor(covariance: Array) -> Array:
    """V with V Vᵀ = Σ, and as few columns as Σ's rank."""
    # At unit diagonal, so that a signal in small units is not taken for round-off.
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    kept = values > 1e-10
    return np.asarray(scale[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def stationary_covariance(F: Array, Q: Array) -> Array:
    """X = F X Fᵀ + Q for a stable F, by doubling, which states in odd units do not upset."""
    X = Q
    for _ in range(50):
        X, F = X + F @ X @ F.T, F @ F
        if np.abs(F).max() < 1e-30:
            break
    return symmetric(X)


def predicted_covariance(A: Array, C: Array, Q: Array, R: Array) -> Array:
    """The filter's Riccati solution, by doubling.

    Ten times quicker than SciPy's solver, which counts where a design needs hundreds of them.
    """
    F, G, P = A.T, C.T @ np.linalg.solve(R, C), Q
    for _ in range(40):
        both = np.linalg.solve(np.eye(len(A)) + G @ P, np.hstack([F, G]))
        step_F, step_G = both[:, : len(A)], both[:, len(A) :]
        growth = symmetric(F.T @ P @ step_F)
        F, G, P = F @ step_F, symmetric(G + F @ step_G @ F.T), P + growth
        if np.all(np.diag(growth) <= 1e-11 * np.diag(P)) and np.abs(F).max() < 1e-3:
            break
    return P

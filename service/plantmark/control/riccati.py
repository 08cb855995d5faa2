"""The Riccati equation that the filter and the controller share, and why it may have no answer."""

import warnings

import numpy as np
from scipy.linalg import solve_discrete_are

from plantmark.control.algebra import Array, is_stable, symmetric


def stabilising_solution(A: Array, B: Array, Q: Array, R: Array) -> Array | None:
    """X = Aᵀ X A − Aᵀ X B (Bᵀ X B + R)⁻¹ Bᵀ X A + Q, if its feedback makes A stable."""
    if not Q.any() and is_stable(A):
        return np.zeros_like(A)
    # Only the ratio of Q to R matters, and the solver loses digits far from 1.
    size = np.abs(R).max()
    try:
        with warnings.catch_warnings(action="ignore"):
            X = size * symmetric(solve_discrete_are(A, B, symmetric(Q / size), symmetric(R / size)))
            feedback = np.linalg.solve(B.T @ X @ B + R, B.T @ X @ A)
            np.linalg.cholesky(B.T @ X @ B + R)
            return X if is_stable(A - B @ feedback) else None
    except (np.linalg.LinAlgError, ValueError):
        return None


def unreached_mode(A: Array, B: Array, *, marginal_only: bool = False) -> str | None:
    """An eigenvalue of A that does not decay and that B cannot move: Hautus's test."""
    lengths = np.linalg.norm(B, axis=0)
    directions = B / np.where(lengths > 0, lengths, 1)
    for mode in np.linalg.eigvals(A):
        if abs(mode) < 1 - 1e-6 or (marginal_only and abs(mode) > 1 + 1e-6):
            continue
        pencil = np.hstack([(A - mode * np.eye(len(A))) / max(1, np.abs(A).max()), directions])
        if np.linalg.svd(pencil, compute_uv=False)[-1] < 1e-7:
            return f"{mode.real:.4g}" if abs(mode.imag) < 1e-6 else f"{mode:.4g}"
    return None


ILL_CONDITIONED = "the numbers span too many orders of magnitude. Rescale the states or the units"

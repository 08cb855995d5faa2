"""The states and inputs at which a plant can rest."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from plantmark.control.algebra import Array
from plantmark.control.model import Model


@dataclass(frozen=True)
class Equilibria:
    """At rest under offsets d, as near outputs r as can be: [x; u] = by_output r + by_offset d."""

    by_output: Array
    by_offset: Array


def equilibria(model: Model, plant_states: int, white: Array) -> Equilibria:
    """`model` has its offsets after `plant_states`. `white` weighs the outputs' misses."""
    n = plant_states
    balance = np.hstack([model.A[:n, :n] - np.eye(n), model.B[:n]])
    # Scaled, so that an input's units do not decide whether it counts.
    lengths = np.linalg.norm(balance, axis=0)
    scale = 1 / np.where(lengths > 1e-12, lengths, 1)[:, None]
    resting = scale * null_space(balance * scale.T, rcond=1e-10)
    absorbing = -scale * (np.linalg.pinv(balance * scale.T) @ model.A[:n, n:])

    shown = white @ model.C[:, :n]
    seen = shown @ resting[:n]
    floor = 1e-9 * np.linalg.norm(shown) * np.linalg.norm(resting)
    left, values, right = np.linalg.svd(seen, full_matrices=False)
    inverse = (right.T[:, values > floor] / values[values > floor]) @ left.T[values > floor]
    by_output = resting @ inverse @ white
    miss = model.C[:, :n] @ absorbing[:n] + model.C[:, n:]
    return Equilibria(by_output, absorbing - by_output @ miss)

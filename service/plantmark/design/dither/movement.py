"""How far the watermark moves each input and output of a live plant."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, is_stable, stationary_covariance
from plantmark.control.system import System
from plantmark.detection.dither.tuning import Tuning


@dataclass(frozen=True)
class Movement:
    """Standard deviations that the watermark alone causes, with the controller's answer to it."""

    inputs: Array
    # With an external controller these are open-loop, and none if the plant needs its controller.
    outputs: Array | None


def movement(system: System, tuning: Tuning) -> Movement:
    # The filter knows the watermark, so its share of the state is x′ = (A + B L) x + B e.
    model, V, rho = system.physical, tuning.V, tuning.correlation
    n, channels = model.states, V.shape[1]
    L = system.L[:, :n]
    closed = model.A + model.B @ L
    if not is_stable(closed):
        return Movement(np.linalg.norm(V, axis=1), None)
    F = np.block([[closed, model.B @ V], [np.zeros((channels, n)), rho * np.eye(channels)]])
    X = stationary_covariance(F, np.diag([0] * n + [1 - rho**2] * channels).astype(float))
    to_inputs = np.hstack([L, V])
    inputs, outputs = to_inputs @ X @ to_inputs.T, model.C @ X[:n, :n] @ model.C.T
    return Movement(*(np.sqrt(np.maximum(np.diag(part), 0)) for part in (inputs, outputs)))


def wear(tuning: Tuning) -> tuple[Array, Array]:
    """Each input's mean travel and reversals a sample, from a watermark of steady amplitude."""
    std, rho = np.linalg.norm(tuning.V, axis=1), tuning.correlation
    # Its steps are normal, with a variance of 2 (1 − ρ) σ² and a correlation of −(1 − ρ) / 2.
    return 2 * std * np.sqrt((1 - rho) / np.pi), (std > 0) * np.arccos((rho - 1) / 2) / np.pi

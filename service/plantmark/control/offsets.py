"""The slowly drifting offsets that `model.disturbance` adds to the filter's model."""

import numpy as np
from scipy.linalg import block_diag

from plantmark.control.algebra import spectral_radius, whitener
from plantmark.control.kalman import Kalman
from plantmark.control.model import Model, padded

# The share of an offset's error that the filter removes each sample. A quicker filter would
# take the watermark's echo for drift.
FASTEST_RATE, SLOWEST_RATE = 0.02, 0.002
# An offset must look at least this unlike those already chosen (the sine of the angle).
LEAST_DISTINCTION = 0.05
# And at least this share of its effect must last.
LEAST_LASTING = 0.01


def with_offsets(model: Model, kalman: Kalman) -> Model:
    """`model` with one offset for each output: on the inputs, as far as those can be told apart."""
    A, B, C = model.A, model.B, model.C
    n, p, m = model.states, model.inputs, model.outputs
    on_states = np.hstack([B, np.zeros((n, m))])
    on_outputs = np.eye(m, p + m, k=p)
    # The lasting innovation that each candidate would cause, in standard deviations.
    error_dynamics = A - A @ kalman.K @ C
    bias = np.linalg.solve(np.eye(n) - error_dynamics, on_states - A @ kalman.K @ on_outputs)
    white = whitener(kalman.innovation_covariance)
    effects = white @ (C @ bias + on_outputs)
    # An integrator hides an offset on its output: the two terms cancel, but for round-off.
    noise = 1e-7 * np.linalg.norm(np.abs(white) @ (np.abs(C) @ np.abs(bias) + on_outputs), axis=0)
    # A closed loop undoes an offset on its input, which then shows only in passing.
    passing, error = np.zeros(p + m), np.zeros_like(on_states)
    for _ in range(n + 100):
        error = error_dynamics @ error + on_states
        passing = np.maximum(passing, np.linalg.norm(white @ C @ error, axis=0))
    noise = np.maximum(noise, LEAST_LASTING * passing)

    chosen: list[int] = []
    for candidate, effect in enumerate(effects.T):
        known = np.linalg.qr(effects[:, chosen]).Q
        new = np.linalg.norm(effect - known @ (known.T @ effect))
        if new > max(LEAST_DISTINCTION * np.linalg.norm(effect), noise[candidate]):
            chosen.append(candidate)

    rate = np.clip((1 - spectral_radius(error_dynamics)) / 3, SLOWEST_RATE, FASTEST_RATE)
    drift = rate**2 / np.sum(effects[:, chosen] ** 2, axis=0)
    count = len(chosen)
    return Model(
        np.block([[A, on_states[:, chosen]], [np.zeros((count, n)), np.eye(count)]]),
        padded(B, n + count, p),
        np.hstack([C, on_outputs[:, chosen]]),
        block_diag(model.Q, np.diag(drift)),
        model.R,
    )

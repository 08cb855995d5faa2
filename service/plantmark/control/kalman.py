"""The steady-state Kalman filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantmark.control.algebra import Array, symmetric
from plantmark.control.model import Model
from plantmark.control.riccati import ILL_CONDITIONED, stabilising_solution, unreached_mode
from plantmark.errors import PlantError


@dataclass(frozen=True)
class Kalman:
    P: Array  # of the prediction's error
    K: Array
    innovation_covariance: Array

    @classmethod
    def at(cls, P: Array, C: Array, R: Array) -> "Kalman":
        # Σγ = C P Cᵀ + R,  K = P Cᵀ Σγ⁻¹
        covariance = symmetric(C @ P @ C.T + R)
        return cls(P, np.asarray(np.linalg.solve(covariance, C @ P).T, dtype=float), covariance)

    @cached_property
    def corrected_covariance(self) -> Array:
        return symmetric(self.P - self.K @ self.innovation_covariance @ self.K.T)


def kalman_filter(model: Model) -> Kalman:
    P = stabilising_solution(model.A.T, model.C.T, model.Q, model.R)
    if P is not None:
        return Kalman.at(P, model.C, model.R)
    if mode := unreached_mode(model.A.T, model.C.T):
        raise PlantError(
            "model.C",
            f"the plant cannot be observed (it is not detectable): A has a mode at {mode} that "
            "does not decay, and no output shows it",
        )
    if mode := unreached_mode(model.A, model.Q, marginal_only=True):
        raise PlantError(
            "model.Q",
            f"puts no noise on A's mode at {mode}, so the filter would stop following it; "
            "give every state a little noise",
        )
    raise PlantError("model", f"no stable Kalman filter was found: {ILL_CONDITIONED}")

"""The published design: the lag and the rank-one watermark with the largest KLD."""

from typing import Literal

import numpy as np

from plantmark.control.algebra import Array, is_stable, spectral_radius, stationary_covariance
from plantmark.control.system import System
from plantmark.design.dither.budget import Budget, given_factor
from plantmark.design.dither.spectrum import Spectrum
from plantmark.detection.dither.joint import JointLaw, echo_matrix
from plantmark.detection.dither.tuning import Tuning
from plantmark.errors import PlantError
from plantmark.plant import Plant
from plantmark.plant.document import MAX_LAG

# The KLD is not concave, so the search starts from several directions, at the likeliest lags.
RANDOM_STARTS, LIKELY_LAGS = 3, 3


def tune_joint(plant: Plant, system: System) -> Tuning:
    G = system.drift_dynamics()
    if not is_stable(G, margin=1e-7):
        raise PlantError(
            "detector.method",
            "joint needs G = (A + B L)(I − K C) to be stable, and its spectral radius here is "
            f"{spectral_radius(G):.4g}; use method echo, which does not",
        )
    V = given_factor(plant, system)
    if V is None and plant.direction == "balanced":
        V = Spectrum(plant, system).best_factor(correlation=0)
    if V is not None:
        candidates = [(V, lag) for lag in _likely_lags(plant, system, V, "fro")]
    else:
        budget = Budget(plant, system)
        lags = _likely_lags(plant, system, budget.frame, 2)
        candidates = [(_optimal(system, budget, lag), lag) for lag in lags]
    V, lag = max(candidates, key=lambda c: JointLaw.of(system, c[0] @ c[0].T, c[1]).kld)
    return Tuning(method="joint", factor=V.tolist(), lag=lag)


def _likely_lags(plant: Plant, system: System, V: Array, norm: Literal[2, "fro"]) -> list[int]:
    if isinstance(plant.detector.lag, int):
        return [plant.detector.lag]
    G, shown = system.drift_dynamics(), system.white @ system.model.C
    response, sizes = system.model.B @ V, []
    for _ in range(MAX_LAG):
        sizes.append(np.linalg.norm(shown @ response, norm))
        response = G @ response
    return [int(index) + 1 for index in np.argsort(-np.array(sizes), kind="stable")[:LIKELY_LAGS]]


def _optimal(system: System, budget: Budget, lag: int) -> Array:
    G, B, C = system.drift_dynamics(), system.model.B, system.model.C
    M = echo_matrix(system, lag)

    def loss(covariance: Array) -> tuple[float, Array]:
        law = JointLaw.of(system, covariance, lag)
        precision = np.linalg.inv(law.replayed)
        # The adjoint of X = G X Gᵀ + B Σe Bᵀ carries the gradient back to Σe.
        adjoint = stationary_covariance(G.T, C.T @ (np.linalg.inv(law.live) - precision) @ C)
        gradient, kld = B.T @ adjoint @ B + M.T @ precision @ M / 2, law.kld + 1e-300
        return -np.log(kld), -gradient / kld

    loudest = np.linalg.svd(system.white @ M @ budget.frame).Vh[:2]
    random = np.random.default_rng(0).standard_normal((RANDOM_STARTS, len(budget.frame)))
    return budget.best(loss, [*loudest, *random], tolerance=1e-11)

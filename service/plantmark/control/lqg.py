"""The LQG controller, and what a watermark adds to its cost."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, symmetric
from plantmark.control.kalman import Kalman
from plantmark.control.model import Model
from plantmark.control.riccati import ILL_CONDITIONED, stabilising_solution, unreached_mode
from plantmark.errors import PlantError


@dataclass(frozen=True)
class Lqg:
    L: Array
    cost: float  # the mean of xᵀ W x + uᵀ U u with no watermark
    price: Array  # Bᵀ S B + U

    def added_cost(self, watermark_covariance: Array) -> float:
        return float(np.trace(self.price @ watermark_covariance))


def lqg_controller(model: Model, kalman: Kalman, W: Array, U: Array) -> Lqg:
    A, B = model.A, model.B
    S = stabilising_solution(A, B, W, U)
    if S is None:
        raise _why_not(model, W)
    # L = −(Bᵀ S B + U)⁻¹ Bᵀ S A
    price = symmetric(B.T @ S @ B + U)
    L = np.asarray(-np.linalg.solve(price, B.T @ S @ A), dtype=float)
    # J = tr(S Q) + tr(Lᵀ (Bᵀ S B + U) L Pₖ|ₖ)
    cost = np.trace(S @ model.Q) + np.trace(L.T @ price @ L @ kalman.corrected_covariance)
    return Lqg(L, float(cost), price)


def _why_not(model: Model, W: Array) -> PlantError:
    if mode := unreached_mode(model.A, model.B):
        return PlantError(
            "model.B",
            f"the plant cannot be stabilised: A has a mode at {mode} that does not decay, "
            "and no input moves it",
        )
    if mode := unreached_mode(model.A.T, W, marginal_only=True):
        return PlantError(
            "controller.W",
            f"puts no weight on A's mode at {mode}, so the controller would let it drift; "
            "give every state a little weight",
        )
    return PlantError("controller", f"no stabilising gain was found: {ILL_CONDITIONED}")

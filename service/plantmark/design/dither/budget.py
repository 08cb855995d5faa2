"""What a plant file fixes about the watermark's size, and the search for its best direction."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.optimize import minimize

from plantmark.control.algebra import Array, factor
from plantmark.control.system import System
from plantmark.errors import PlantError
from plantmark.plant import Plant
from plantmark.plant.checks import square

# A loss for the covariance Σe, and its gradient.
Loss = Callable[[Array], tuple[float, Array]]


class Budget:
    """The watermarks V with tr((Bᵀ S B + U) V Vᵀ) = the budget."""

    def __init__(self, plant: Plant, system: System) -> None:
        assert system.lqg, "only a plant with an LQG controller may have a budget"
        percent = plant.watermark.budget_percent or 0
        amount = plant.watermark.budget or system.lqg.cost * percent / 100
        if not amount > 0:
            raise PlantError(
                "watermark.budget_percent",
                "is a share of this plant's cost, which is 0; use budget",
            )
        price = system.lqg.price
        self.equal: Array = np.sqrt(amount / np.trace(price)) * np.eye(len(price))
        # V = frame X costs the budget when X has unit length.
        self.frame: Array = np.sqrt(amount) * np.linalg.inv(np.linalg.cholesky(price)).T

    def best(self, loss: Loss, starts: Iterable[Array], tolerance: float) -> Array:
        """The V of least loss. Each start is an X, with as many columns as V is to have."""

        def objective(flat: Array) -> tuple[float, Array]:
            length = np.linalg.norm(flat)
            X = flat.reshape(len(self.frame), -1) / length
            V = self.frame @ X
            value, gradient = loss(V @ V.T)
            along = 2 * self.frame.T @ gradient @ V
            return value, (along - np.sum(along * X) * X).ravel() / length

        options = {"ftol": tolerance, "gtol": tolerance, "maxiter": 100}
        found = min(
            (
                minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options=options)
                for start in starts
            ),
            key=lambda result: result.fun,
        )
        return self.frame @ found.x.reshape(len(self.frame), -1) / np.linalg.norm(found.x)  # type: ignore[no-any-return]


def given_factor(plant: Plant, system: System) -> Array | None:
    """V, if the plant file leaves no choice of direction."""
    mark = plant.watermark
    if mark.std is not None:
        return factor(np.diag(mark.std) ** 2)
    if mark.covariance is not None:
        return factor(square(mark.covariance))
    if plant.direction == "equal" or system.model.inputs == 1:
        return Budget(plant, system).equal
    return None

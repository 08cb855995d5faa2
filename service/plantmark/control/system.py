"""A plant's filter and controller together: all of the loop but the watermark."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, whitener
from plantmark.control.equilibria import Equilibria, equilibria
from plantmark.control.kalman import Kalman, kalman_filter
from plantmark.control.lqg import Lqg, lqg_controller
from plantmark.control.model import Model, model_of, padded
from plantmark.control.offsets import with_offsets
from plantmark.plant import Plant
from plantmark.plant.checks import square


@dataclass(frozen=True)
class System:
    physical: Model  # the plant itself
    model: Model  # what the filter believes: the same, and any offsets after its states
    kalman: Kalman
    white: Array  # turns an innovation into independent unit normals
    rest: Equilibria
    lqg: Lqg | None  # none with an external controller
    # u = L x̂ + by_setpoint r. Both are zero with an external controller.
    L: Array
    by_setpoint: Array

    @property
    def closed_loop(self) -> Array:
        return self.model.A + self.model.B @ self.L

    def drift_dynamics(self, K: Array | None = None) -> Array:
        """G = (A + B L)(I − K C): how our estimate drifts from that of a replayed recording."""
        gain = self.kalman.K if K is None else K
        return self.closed_loop @ (np.eye(self.model.states) - gain @ self.model.C)

    def error_dynamics(self, K: Array | None = None) -> Array:
        """A (I − K C), which is always stable."""
        gain = self.kalman.K if K is None else K
        return self.model.A @ (np.eye(self.model.states) - gain @ self.model.C)

    def reach(self, V: Array) -> Array:
        """How strongly each column of V, as an input, shows in each sensor's innovation."""
        errors, response = self.error_dynamics(), self.model.B @ V
        reach = np.zeros((self.model.outputs, V.shape[1]))
        for _ in range(self.model.states + 20):
            reach += (self.model.C @ response) ** 2
            response = errors @ response
        return reach / np.diag(self.kalman.innovation_covariance)[:, None]


def system_of(plant: Plant) -> System:
    physical = model = model_of(plant)
    kalman = kalman_filter(physical)
    n, p, m = physical.states, physical.inputs, physical.outputs
    lqg = None
    if plant.controller.W is not None and plant.controller.U is not None:
        W = padded(square(plant.controller.W), n, n)
        lqg = lqg_controller(physical, kalman, W, square(plant.controller.U))
    if plant.has_disturbance:
        model = with_offsets(physical, kalman)
        kalman = kalman_filter(model)
    white = whitener(kalman.innovation_covariance)
    rest = equilibria(model, n, white)

    L, by_setpoint = np.zeros((p, model.states)), np.zeros((p, m))
    if lqg:
        # u = u_rest + L (x̂ − x_rest)
        from_rest = np.hstack([-lqg.L, np.eye(p)])
        L, by_setpoint = np.hstack([lqg.L, from_rest @ rest.by_offset]), from_rest @ rest.by_output
    return System(physical, model, kalman, white, rest, lqg, L, by_setpoint)

"""Many closed loops at once, each a true plant under the product's own filter and detector."""

import copy

import numpy as np

from plantmark.control.algebra import Array, Mask, spectral_radius
from plantmark.control.lanes import Stateful, Values, many
from plantmark.control.lqg import lqg_controller
from plantmark.control.model import padded
from plantmark.control.system import System
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.core import Loop
from plantmark.simulation.conditions import AS_MODELLED, Conditions, Plants


class Fleet(Stateful):
    STATE = ("plants", "loop")

    def __init__(
        self,
        blueprint: DitherBlueprint,
        lanes: int,
        seed: int,
        conditions: Conditions = AS_MODELLED,
    ) -> None:
        self.blueprint, self.lanes = blueprint, lanes
        self.random = np.random.Generator(np.random.SFC64(seed))
        self.plants = Plants(blueprint.system, lanes, conditions, self.random)
        self.loop = Loop(blueprint, many(lanes), self._normals)
        self._stand_in = _stand_in(blueprint.system) if blueprint.is_external else None
        self.control: Values = None
        self.z: Values = None  # the last whitened innovation

    @property
    def statistic(self) -> Array:
        return self.loop.detector.cusum.statistic  # type: ignore[no-any-return]

    def step(self) -> Array:
        """One sample of live operation. Returns the readings."""
        y = self.plants.measure()
        self.answer(y, self.plants.presence())
        self.plants.advance(self.loop.u)
        return y

    def answer(
        self, y: Array, present: Mask | None, fooled: tuple[Mask, Values] | None = None
    ) -> None:
        """Have the service answer `y`. The plants stand still.

        `fooled` is the lanes in which an external controller's output is given, and that output.
        """
        loop = self.loop
        self.z = loop.observe(y, present)
        self.control = loop.feedback
        if self._stand_in is not None:
            own = self._stand_in @ loop.estimator.estimate
            self.control = np.where(*fooled, own) if fooled else own
        loop.act(self.control)

    def settle(self) -> None:
        """Run until the filter has forgotten that it started with no error."""
        system = self.blueprint.system
        slowest = max(map(spectral_radius, (system.error_dynamics(), system.drift_dynamics())))
        for _ in range(2 * self.blueprint.tuning.lag + int(2 / np.clip(1 - slowest, 0.01, 0.1))):
            self.step()

    def twin(self) -> "Fleet":
        """A copy that runs on with noise and a watermark of its own."""
        shared = (self.blueprint, self.blueprint.system, self.blueprint.gains, self.random)
        # Both go on drawing from the one generator, and so never draw the same.
        return copy.deepcopy(self, {id(part): part for part in shared})

    def _normals(self, shape: tuple[int, ...]) -> Array:
        return self.random.standard_normal(shape)


def _stand_in(system: System) -> Array:
    """A feedback to stand for the plant's own controller, on which the echo does not depend."""
    model = system.physical
    L: Array = np.zeros((model.inputs, model.states))
    if spectral_radius(model.A) > 1 + 1e-6:
        kalman = system.kalman.at(np.eye(model.states), model.C, model.R)
        U = np.diag(np.sum(model.B**2, axis=0) + 1e-12)
        L = lqg_controller(model, kalman, np.eye(model.states), U).L
    return padded(L, model.inputs, system.model.states)

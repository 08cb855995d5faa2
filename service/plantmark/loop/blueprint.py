"""All that is fixed about a plant's loop. Any number of guards may share one."""

from collections.abc import Sequence

import numpy as np

from plantmark.areas import ProbeTuning
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.tuning import Tuning
from plantmark.detection.probe.settings import Settings
from plantmark.errors import PlantError
from plantmark.plant import Plant
from plantmark.plant.values import counted


class Blueprint:
    __slots__ = (
        "__weakref__", "controller", "inputs", "method", "nominal_inputs", "output_names",
        "outputs", "plant", "settings", "tuning",
    )  # fmt: skip

    def __init__(self, plant: Plant, tuning: Tuning | ProbeTuning) -> None:
        self.plant, self.tuning = plant, tuning
        self.controller = plant.controller.type
        self.output_names = plant.output_names
        self.inputs = plant.input_spans
        self.nominal_inputs = [nominal for nominal, _, _ in self.inputs]
        self.outputs = [signal.span for signal in plant.output_signals]
        self.settings = Settings(plant)
        #: Only for `echo` and `joint`.
        self.method: DitherBlueprint | None = None
        if not isinstance(tuning, ProbeTuning):
            self.method = DitherBlueprint(plant, tuning)
            _ = self.method.answer_filter  # worked out here, and not on a stream's time

    def check_setpoint(self, y: Sequence[float]) -> None:
        """Refuse outputs at which this plant cannot be held."""
        if self.plant.is_external or not self.method:
            raise PlantError("y", "a set point needs controller.type lqg; this plant has its own")
        system, names = self.method.system, self.output_names
        if len(y) != len(names):
            raise PlantError("y", f"expected {counted(len(names), 'value')}, found {len(y)}")
        for name, value, (_, low, high) in zip(names, y, self.outputs, strict=True):
            if not low <= value <= high:
                raise PlantError("y", f"expected {name} from {low:g} to {high:g}, found {value:g}")

        nominal = np.array([signal[0] for signal in self.outputs])
        wanted, n = np.array(y) - nominal, system.physical.states
        rest = system.rest.by_output @ wanted
        reached = system.physical.C @ rest[:n]
        miss, size = (np.linalg.norm(system.white @ v) for v in (reached - wanted, wanted))
        if miss > max(0.1, 0.001 * float(size)):
            nearest = ", ".join(f"{value:.6g}" for value in reached + nominal)
            raise PlantError("y", f"the plant cannot rest there; the nearest is [{nearest}]")
        for name, u, (at, low, high) in zip(
            self.plant.input_names, rest[n:], self.inputs, strict=True
        ):
            if not low <= at + u <= high:
                raise PlantError(
                    "y", f"needs {name} at {at + u:.4g}, outside its limits of {low:g} to {high:g}"
                )

"""All that is fixed about a plant's loop. Any number of guards may share one."""

from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import spectral_radius
from plantmark.control.estimator import step_matrix
from plantmark.control.system import System, system_of
from plantmark.detection.detector import gains_of
from plantmark.detection.tuning import Tuning
from plantmark.errors import PlantError
from plantmark.loop.limits import Limits
from plantmark.plant import Plant
from plantmark.plant.values import LARGEST, counted


class Blueprint:
    def __init__(self, plant: Plant, tuning: Tuning, system: System | None = None) -> None:
        self.plant, self.tuning = plant, tuning
        self.system = system or system_of(plant)
        self.filter_step = step_matrix(self.system)
        self.gains = gains_of(self.system, tuning)
        self.limits = Limits(plant, self.system, tuning.V)
        self.drift_growth = spectral_radius(self.system.drift_dynamics())
        heard = self.system.reach(tuning.V).sum(axis=1) + 1e-300
        self.sensor_shares = heard / heard.sum()  # of the evidence
        self.is_external = plant.is_external
        self.output_names = plant.output_names
        # Each signal's nominal value, least and greatest, in engineering units.
        self.inputs, self.outputs = (
            [
                (
                    signal.nominal,
                    -LARGEST if signal.min is None else signal.min,
                    LARGEST if signal.max is None else signal.max,
                )
                for signal in signals
            ]
            for signals in (plant.input_signals, plant.output_signals)
        )

    def check_setpoint(self, y: Sequence[float]) -> None:
        """Refuse outputs at which this plant cannot be held."""
        system, names = self.system, self.output_names
        if self.is_external:
            raise PlantError("y", "a set point needs controller.type lqg; this plant has its own")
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

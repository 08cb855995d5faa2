"""Many true plants at once, and the ways in which they may differ from their model."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array, Mask, factor
from plantmark.control.lanes import Stateful, Values
from plantmark.control.system import System

DRIFT_MEMORY = 1000
SAMPLES_BETWEEN_STEPS = 500


@dataclass(frozen=True)
class Conditions:
    """Sizes are in standard deviations of the modelled innovation."""

    noise: float = 1.0  # times the modelled standard deviation
    student: float | None = None  # degrees of freedom of heavy-tailed noise
    gain: float = 1.0  # times the modelled B
    drift: float = 0.0  # a wandering load, by the innovations that it causes
    steps: float = 0.0  # a load that jumps, likewise
    quantum: float = 0.0  # the readings' resolution
    missing: float = 0.0  # the chance that a reading is lost


AS_MODELLED = Conditions()


class Plants(Stateful):
    STATE = ("x", "_load")

    def __init__(
        self, system: System, lanes: int, conditions: Conditions, random: np.random.Generator
    ) -> None:
        self._model, self._conditions, self._random = system.physical, conditions, random
        model = self._model
        self._process = conditions.noise * factor(model.Q)
        self._sensor = conditions.noise * factor(model.R)
        self._deviation = np.sqrt(np.diag(system.kalman.innovation_covariance))[:, None]
        self.x = np.zeros((model.states, lanes))
        self._load = np.zeros((model.inputs, lanes))
        self._unit_load = _unit_load(system) if conditions.drift or conditions.steps else 0.0

    def measure(self) -> Array:
        y = self._model.C @ self.x + self._noise(self._sensor)
        if quantum := self._conditions.quantum:
            y = np.round(y / (quantum * self._deviation)) * quantum * self._deviation
        return y

    def presence(self) -> Mask | None:
        """Which readings arrive. Lanes share the pattern, as their filters share a covariance."""
        if not self._conditions.missing:
            return None
        present = self._random.random(self._model.outputs) >= self._conditions.missing
        return None if present.all() else present

    def advance(self, u: Values) -> None:
        conditions, random, load = self._conditions, self._random, self._load
        push = conditions.gain * np.asarray(u)
        if conditions.drift:
            kick = conditions.drift * np.sqrt(2 / DRIFT_MEMORY) * random.standard_normal(load.shape)
            load += kick - load / DRIFT_MEMORY
        if conditions.steps:
            jumps = random.random(load.shape) < 1 / SAMPLES_BETWEEN_STEPS
            load[jumps] = conditions.steps * random.standard_normal(np.count_nonzero(jumps))
        if conditions.drift or conditions.steps:
            push += self._unit_load * load
        self.x = self._model.A @ self.x + self._model.B @ push + self._noise(self._process)

    def _noise(self, root: Array) -> Array:
        shape, freedom = (root.shape[1], self.x.shape[1]), self._conditions.student
        if freedom is None:
            return root @ self._random.standard_normal(shape)
        return root @ self._random.standard_t(freedom, shape)


def _unit_load(system: System) -> Array:
    """The load on each input that shifts the innovations by one standard deviation at most."""
    model, errors = system.model, system.error_dynamics()
    error, largest = np.zeros_like(model.B), np.zeros(model.inputs)
    for _ in range(200):
        error = errors @ error + model.B
        largest = np.maximum(largest, np.linalg.norm(system.white @ model.C @ error, axis=0))
    return np.where(largest > 1e-9 * largest.max(), 1 / (largest + 1e-300), 0)[:, None]

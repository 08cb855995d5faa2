"""One simulated plant, with a state and noise of its own, in engineering units."""

from collections.abc import Sequence

import numpy as np

from plantmark.control.algebra import factor
from plantmark.control.model import model_of
from plantmark.plant import Plant


class TruePlant:
    def __init__(self, plant: Plant, seed: int | None = 0) -> None:
        self.model = model_of(plant)
        self._random = np.random.default_rng(seed)
        self._process, self._sensor = factor(self.model.Q), factor(self.model.R)
        self._nominal_u = np.array([signal.nominal for signal in plant.input_signals])
        self._nominal_y = np.array([signal.nominal for signal in plant.output_signals])
        self.state = np.zeros(self.model.states)

    @property
    def outputs(self) -> list[float]:
        """What perfect sensors would read."""
        return (self._nominal_y + self.model.C @ self.state).tolist()  # type: ignore[no-any-return]

    def measure(self) -> list[float]:
        noise = self._sensor @ self._random.standard_normal(self._sensor.shape[1])
        return (self._nominal_y + self.model.C @ self.state + noise).tolist()  # type: ignore[no-any-return]

    def advance(self, u: Sequence[float]) -> None:
        noise = self._process @ self._random.standard_normal(self._process.shape[1])
        self.state = self.model.A @ self.state + self.model.B @ (u - self._nominal_u) + noise

"""The choices that the design makes for a plant's watermark and score."""

from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from plantmark.control.algebra import Array


class Tuning(BaseModel):
    model_config = ConfigDict(frozen=True)

    method: Literal["echo", "joint"]
    # V, with V Vᵀ = Σe. Each column is a channel, with a draw of its own every sample.
    factor: list[list[float]]
    lag: int  # how many samples late a draw is scored: echo's window
    correlation: float = 0.0
    gain_tolerance: float = 0.0
    per_sensor: bool = False
    # The amplitudes, rising, in units of the mean one. The second starts at a statistic of
    # `switch`, and each further one `spacing` higher.
    amplitudes: list[float] = [1.0]
    switch: float = 0.0
    spacing: float = 0.0
    # Overspending this many samples' budget raises the switch point by 1.
    # The name is kept because designs are stored with it.
    patience: float = 1.0

    @property
    def V(self) -> Array:
        return np.array(self.factor)

    @property
    def covariance(self) -> Array:
        return self.V @ self.V.T

    @property
    def base(self) -> float:
        return self.amplitudes[0]

    @property
    def boost(self) -> float:
        return self.amplitudes[-1]

    def but(self, **changes: object) -> "Tuning":
        return self.model_copy(update=changes)

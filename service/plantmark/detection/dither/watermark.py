"""The secret signal: eₖ = ρ eₖ₋₁ + √(1 − ρ²) aₖ V nₖ, with nₖ ~ N(0, I)."""

import math

import numpy as np

from plantmark.control.algebra import Array
from plantmark.control.lanes import Lanes, Stateful, Value, Values
from plantmark.detection.dither.tuning import Tuning
from plantmark.detection.randomness import Normals

BLOCK = 64


class Watermark(Stateful):
    STATE = ("_e",)

    def __init__(self, tuning: Tuning, lanes: Lanes, normals: Normals) -> None:
        self._lanes, self._normals = lanes, normals
        self._rho = tuning.correlation
        self._mix = math.sqrt(1 - self._rho**2) * tuning.V
        self._e = lanes.values(lanes.zeros(len(self._mix)))
        self._block: Array = np.empty(0)
        self._left = 0

    def next(self, amplitude: Value) -> tuple[Values, Values]:
        """The new draw n, and the watermark e."""
        if not self._left:
            self._draw_block()
        self._left -= 1
        fresh, rho = self._lanes.values(self._block[self._left]), self._rho
        # The row ends with the draw, which zip leaves out.
        self._e = [rho * e + amplitude * new for e, new in zip(self._e, fresh)]
        return fresh[len(self._e) :], self._e

    def _draw_block(self) -> None:
        shape = self._lanes.shape
        self._left = 1 if shape else BLOCK
        n = self._normals((self._left, self._mix.shape[1], *shape))
        self._block = np.concatenate([self._mix @ n if shape else n @ self._mix.T, n], axis=1)

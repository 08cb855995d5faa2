"""Signs and times that nobody can foretell."""

import math

from plantmark.detection.randomness import Normals

BLOCK = 16


class Secrets:
    def __init__(self, normals: Normals) -> None:
        self._normals = normals
        self._drawn: list[float] = []

    def _normal(self) -> float:
        if not self._drawn:
            self._drawn = self._normals((BLOCK,)).tolist()
        return self._drawn.pop()

    def sign(self) -> float:
        return math.copysign(1.0, self._normal())

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * math.erfc(self._normal() / math.sqrt(2)) / 2

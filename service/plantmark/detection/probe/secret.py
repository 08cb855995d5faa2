"""Signs and times that nobody can foretell."""

import math

from plantmark.detection.randomness import Normals


class Secrets:
    def __init__(self, normals: Normals) -> None:
        self.normals = normals

    def _normal(self) -> float:
        return float(self.normals((1,))[0])

    def sign(self) -> float:
        return math.copysign(1.0, self._normal())

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * math.erfc(self._normal() / math.sqrt(2)) / 2

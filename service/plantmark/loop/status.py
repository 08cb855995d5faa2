"""Whether a plant that is not in alarm is really being guarded."""

from typing import Literal

from plantmark.control.algebra import Array, Mask
from plantmark.control.lanes import ONE
from plantmark.detection.anomaly import AnomalyTest

Status = Literal["alarm", "anomaly", "blind", "warming_up", "ok"]

# Sight is the running share of a full sample's evidence that was usable. An input held exactly
# at its limit passes half the watermark, a quarter of the evidence, and must count as blind.
SIGHT_RATE, LEAST_SIGHT = 1 / 32, 0.3


class Watch:
    def __init__(self, sensor_shares: Array, lag: int) -> None:
        self.anomaly_test = AnomalyTest(len(sensor_shares), lag, ONE)
        self._lag, self._sensor_shares = lag, sensor_shares
        self.sight = 1.0
        self._warming = lag

    def warm_up(self) -> None:
        """No draw will be scored for a window's length."""
        self._warming = self._lag

    def lose(self, samples: int) -> None:
        self.sight *= (1 - SIGHT_RATE) ** samples

    def update(self, z: list[float], present: Mask | None, usable: float, drowned: bool) -> Status:
        if present is not None:
            usable *= float(self._sensor_shares @ present)
        self.sight += SIGHT_RATE * (usable - self.sight)
        is_warming = self._warming > 0
        if is_warming:
            self._warming -= 1
        if self.anomaly_test.update(z, present) or drowned:
            return "anomaly"
        if self.sight < LEAST_SIGHT:
            return "blind"
        return "warming_up" if is_warming else "ok"

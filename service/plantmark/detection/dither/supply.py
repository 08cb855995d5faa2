"""How much of the evidence that a plant could give is really arriving."""

from plantmark.control.algebra import Array, Mask

# An input that hovers at its limit passes half the watermark, a quarter of the evidence, and must
# count as blind.
RATE, LEAST_SHARE = 1 / 32, 0.3


class EvidenceSupply:
    def __init__(self, sensor_shares: Array, lag: int) -> None:
        self._lag, self._sensor_shares = lag, sensor_shares
        self.usable_share = 1.0  # a running mean, of a full sample's evidence
        self._unscored = lag

    def restart_window(self) -> None:
        """No draw will be scored for a window's length."""
        self._unscored = self._lag

    def lose(self, samples: int) -> None:
        self.usable_share *= (1 - RATE) ** samples

    def update(self, present: Mask | None, usable: float) -> bool:
        """Whether the detector is starved, given the share of this sample that was usable."""
        if present is not None:
            usable *= float(self._sensor_shares @ present)
        if self._unscored and usable > self.usable_share * LEAST_SHARE:
            # One window's wait is forgiven, but not one restart after another.
            self.usable_share *= 1 - 1 / (1 / RATE + 4 * self._lag)
        else:
            self.usable_share += RATE * (usable - self.usable_share)
        if self._unscored:
            self._unscored -= 1
        return self.usable_share < LEAST_SHARE

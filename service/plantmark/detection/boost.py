"""Spends the watermark's budget where it tells most: while the statistic is raised."""

from plantmark.control.lanes import Lanes, Stateful, Value
from plantmark.detection.tuning import Tuning


class Boost(Stateful):
    """Overspending raises the switch point, so the mean of a² is at most 1 on any plant."""

    STATE = ("debt",)

    def __init__(self, tuning: Tuning, lanes: Lanes) -> None:
        self._lanes = lanes
        self._base, self._boost, self._patience = tuning.base, tuning.boost, tuning.patience
        self.switch: Value = tuning.switch
        self.debt: Value = 0.0  # in samples' worth of budget

    def decide(self, statistic: Value, allowed: Value = True) -> tuple[Value, Value]:
        """Whether the next draw is boosted, and its amplitude."""
        if self._boost == 1:
            return False, 1.0
        lanes = self._lanes
        boosted = (
            statistic > self.switch + lanes.maximum(self.debt, 0.0) / self._patience
        ) & allowed
        amplitude = lanes.where(boosted, self._boost, self._base)
        # Savings are capped, so that a quiet month cannot pay for a loud day.
        self.debt = lanes.maximum(self.debt + amplitude * amplitude - 1, -4 * self._patience)
        return boosted, amplitude

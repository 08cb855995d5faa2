"""Spends the watermark's budget where it tells most: under suspicion, and for a first answer."""

from plantmark.control.lanes import Lanes, Stateful, Value, Values
from plantmark.detection.dither.tuning import Tuning


class Boost(Stateful):
    """Overspending raises the switch point, so the mean of a² is at most 1 on any plant."""

    STATE = ("debt",)

    def __init__(self, tuning: Tuning, lanes: Lanes) -> None:
        self._lanes = lanes
        self._base, *self._raised = tuning.amplitudes
        self._spacing, self._debt_scale = tuning.spacing, tuning.patience
        self.switch: Value = tuning.switch
        self.debt: Value = 0.0  # in samples' worth of budget
        # Spent on first answers, and repaid from savings. As debt it would slow the next alarm.
        self._advance = 0.0

    def decide(
        self, statistic: Value, allowed: Value = True, is_awaited: bool = False
    ) -> tuple[Values, Value]:
        """Which of the raised amplitudes the next draw reaches, and its amplitude."""
        if not self._raised:
            return (), 1.0
        lanes, amplitude, reached = self._lanes, self._base, []
        bar = self.switch + lanes.maximum(self.debt, 0.0) / self._debt_scale
        for raised in self._raised:
            reached.append(is_reached := (statistic > bar) & allowed)
            amplitude, bar = lanes.where(is_reached, raised, amplitude), bar + self._spacing
        # Savings are capped, so that a quiet month cannot pay for a loud day.
        self.debt = lanes.maximum(self.debt + amplitude * amplitude - 1, -4 * self._debt_scale)
        if is_awaited and allowed and not reached[0] and self._advance < self._debt_scale:
            reached[0], amplitude = True, self._raised[0]
            self._advance += amplitude**2 - self._base**2
        elif self._advance > 0 and self.debt < -self._debt_scale:
            self._advance, self.debt = self._advance - 1, self.debt + 1
        return reached, amplitude

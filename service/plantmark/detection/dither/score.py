"""What the two methods have in common."""

from abc import ABC, abstractmethod

from plantmark.control.algebra import Mask
from plantmark.control.lanes import Stateful, Value, Values

# A draw, the boosts that it reached, and each channel's share that was expected to pass the input
# limits. The shares are fixed before the draw is made: they must not depend on it.
Draw = tuple[Values, Values, Values]


class Score(Stateful, ABC):
    """Log-likelihood ratios of a replay to a live plant. Live, the mean of exp is at most 1."""

    def __init__(self, count: int, loudness: list[Value]) -> None:
        self.count = count
        self.loudness = loudness  # the noise that each score allows for, over the modelled noise
        # The last sample's echo, and what a replay would have given: their ratio is 1 − the gain.
        self.heard: Value = 0.0
        self.expected: Value = 0.0
        # The noise is so loud, where the echo lies, that scoring has all but stopped.
        self.is_drowned: Value = False

    @abstractmethod
    def update(self, z: Values, present: Mask | None, sent: Values, draw: Draw | None) -> Values:
        """Score `draw`, made `lag` samples ago, with the whitened innovation `z`.

        `sent` is the part of the last input that was watermark. With no draw, every score is 0.
        """

    @abstractmethod
    def forget(self) -> None:
        """Drop the samples that are remembered: those to come do not follow on from them."""

"""The measured echo gain: 1 if the plant answers the watermark as modelled, 0 under a replay."""

# In units of information. A memory of 50 gives a standard error near 0.1; 10 gives 0.3.
MEMORY, ENOUGH = 50.0, 10.0


class EchoGain:
    __slots__ = ("_lately_expected", "_lately_heard", "expected", "heard", "is_known")

    def __init__(self) -> None:
        self.heard = self.expected = self._lately_heard = self._lately_expected = 0.0
        self.is_known = False

    @property
    def value(self) -> float | None:
        is_known = self.expected > (0 if self.is_known else ENOUGH)
        return 1 - self.heard / self.expected if is_known else None

    def add(self, heard: float, expected: float, is_calm: bool) -> None:
        kept = MEMORY / (MEMORY + expected)
        self.heard = self.heard * kept + heard
        self.expected = self.expected * kept + expected
        if is_calm:
            self._lately_heard = self._lately_expected = 0.0
        else:
            self._lately_heard += heard
            self._lately_expected += expected

    def keep_only_the_rise(self) -> None:
        """At an alarm, show the gain since the statistic began to rise, not the months before."""
        self.heard, self.expected = self._lately_heard, self._lately_expected
        self.is_known = True

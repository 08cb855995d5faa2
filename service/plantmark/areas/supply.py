"""Whether probes can get through to the plant, and if not, why."""

from plantmark.detection.probe.gaps import MOST_MISSING
from plantmark.detection.probe.response import ANSWER_LAGS

LOST = "probes cannot get through: too many samples are lost"
UNAPPLIED = "probes cannot get through: too many replies are not applied"
NO_ROOM = "probes cannot get through: an input is at or near its limit"
_KEPT = 1 - 1 / ANSWER_LAGS


class Supply:
    """The share of the samples that could carry a probe, over about the time of one answer."""

    __slots__ = ("_causes", "unusable")

    def __init__(self) -> None:
        self.unusable = 0.0
        self._causes: dict[str, float] = {}

    def note(self, cause: str | None, samples: int = 1) -> None:
        """`cause` is None for samples that could."""
        kept = _KEPT**samples
        causes = {each: share * kept for each, share in self._causes.items()}
        if cause:
            causes[cause] = causes.get(cause, 0.0) + 1 - kept
        # Once less than half a sample is left, a healthy plant need not call this at all.
        self._causes = causes if sum(causes.values()) > (1 - _KEPT) / 2 else {}
        self.unusable = sum(self._causes.values())

    @property
    def obstacle(self) -> str | None:
        if self.unusable <= MOST_MISSING:
            return None
        return max(self._causes, key=self._causes.__getitem__)

    def restore(self, unusable: float) -> None:
        self.unusable, self._causes = unusable, {LOST: unusable}

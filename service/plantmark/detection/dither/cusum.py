"""Page's CUSUM, one for each score, mixed into one statistic."""

from plantmark.control.lanes import Lanes, Stateful, Value, Values

# A live sensor's sum is seldom above this; a replayed one's mostly is, by the time of the alarm.
SUSPICIOUS = 3.5


class Cusum(Stateful):
    """The score of all sensors together has half the weight. Those of each alone share the rest."""

    STATE = ("sums", "statistic")

    def __init__(self, count: int, lanes: Lanes) -> None:
        self._lanes = lanes
        self.sums: list[Value] = list(lanes.values(lanes.zeros(count)))
        self.statistic: Value = self.sums[0]

    def add(self, scores: Values) -> None:
        # gₖ = max(0, gₖ₋₁ + ℓₖ)
        maximum = self._lanes.maximum
        self.set([maximum(g + score, 0.0) for g, score in zip(self.sums, scores)])

    def clear(self, which: Value = True) -> None:
        self.set([self._lanes.where(which, 0.0, g) for g in self.sums])

    def set(self, sums: list[Value]) -> None:
        self.sums = sums
        top, alone = sums[0], sums[1:]
        if not alone:
            self.statistic = top
            return
        # log Σ wᵢ exp(gᵢ): a mean of likelihood ratios is one too, so one threshold serves.
        lanes = self._lanes
        maximum, exp = lanes.maximum, lanes.exp
        for g in alone:
            top = maximum(top, g)
        sensors = 0.0
        for g in alone:
            sensors = sensors + exp(g - top)
        mixed = (exp(sums[0] - top) + sensors / len(alone)) * 0.5
        self.statistic = maximum(top + lanes.log(mixed), 0.0)


def suspects(sums: list[float], sensors: int) -> list[int]:
    """The sensors that the evidence points to: all, if it does not tell them apart."""
    alone = sums[1:]
    if not alone or max(alone) < min(SUSPICIOUS, sums[0] / 2):
        return list(range(sensors))
    bar = min(SUSPICIOUS, 0.75 * max(alone))
    return [sensor for sensor, g in enumerate(alone) if g >= bar]

"""When each sensor last answered, in periods and on the clock, and so when one is next due."""

import math
from collections.abc import Sequence

from plantmark.detection.method import Json, stored_or_default

# For a plant whose readings are all watched, as a number that JSON can hold.
NEVER = 1e18


class Deadlines:
    __slots__ = (
        "_awaited_since", "_heard", "_sample_time", "due_period", "due_time", "last",
        "required", "timeouts",
    )  # fmt: skip

    def __init__(self, timeouts: Sequence[float | None], sample_time: float) -> None:
        self._sample_time = sample_time
        self._heard: list[tuple[int, float] | None] = [None] * len(timeouts)
        # A first answer is awaited from this period on, as after a start or a standby.
        self._awaited_since = 0
        self.retime(timeouts)

    def retime(self, timeouts: Sequence[float | None]) -> None:
        self.timeouts = timeouts
        self.required = [sensor for sensor, wait in enumerate(timeouts) if wait]
        self._settle()

    def note(self, sensors: Sequence[int], period: int, now: float) -> None:
        for sensor in sensors:
            self._heard[sensor] = (period, now)
        self._settle()

    def last_of(self, sensor: int) -> float | None:
        return heard[1] if (heard := self._heard[sensor]) else None

    def await_anew(self, period: int) -> None:
        self._awaited_since = period

    def _settle(self) -> None:
        dues = [self.due(sensor) for sensor in self.required] or [(NEVER, NEVER)]
        self.due_period, self.due_time = map(min, zip(*dues))
        times = [heard[1] if (heard := self._heard[sensor]) else 0.0 for sensor in self.required]
        self.last = min(times, default=0.0)

    def due(self, sensor: int) -> tuple[float, float]:
        heard, wait = self._heard[sensor], self.timeouts[sensor] or 0.0
        if heard is None:
            return -math.inf, 0.0
        return heard[0] + wait, heard[1] + wait * self._sample_time

    def overdue(self, period: int, now: float) -> list[int]:
        dues = ((sensor, self.due(sensor)) for sensor in self.required)
        return [sensor for sensor, (last, time) in dues if period > last or now > time]

    def is_early(self, period: int) -> bool:
        """Whether each sensor that owes an answer has yet to have its full time for a first one."""
        waited, since = period - self._awaited_since, self._awaited_since
        for sensor in self.required:
            heard = self._heard[sensor]
            if (heard is None or heard[0] < since) and waited <= (self.timeouts[sensor] or 0):
                return True
        return False

    def save(self) -> Json:
        return {"heard": list(self._heard), "awaited_since": self._awaited_since}

    def restore(self, snapshot: Json) -> None:
        heard = stored_or_default(snapshot.get("heard"), self._heard)
        self._heard = [each and (each[0], each[1]) for each in heard]
        self._awaited_since = snapshot.get("awaited_since", 0)
        self._settle()

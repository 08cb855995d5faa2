"""Whether a plant is guarded. The stream, REST, the metrics and the console all ask here.

A plant is guarded only while new samples arrive, and each sensor that the watermark reaches has
lately been heard to answer it.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from plantmark.detection.method import Json, fitting

Status = Literal["alarm", "standby", "learning", "anomaly", "blind", "warming_up", "ok"]

SILENT_SECONDS, SILENT_PERIODS = 10, 3

IN_ALARM = "the readings do not answer the watermark, and the alarm is not yet acknowledged"
IN_STANDBY = "it is in standby, so no watermark is sent"
LEARNING = "it is learning how the loop answers"
WAITING_TO_LEARN = "it is waiting its turn to learn how the loop answers"
NO_SAMPLE = "no sample has arrived yet"
SILENT = "no new sample is arriving"
OVERDUE = "its last answer to the watermark is too long ago"


class Standing(NamedTuple):
    guarded: bool
    status: Status
    reason: str | None  # why it is not guarded


class Coverage(NamedTuple):
    """How a plant stood at its last new sample, and when the clock alone will end that."""

    status: Status = "warming_up"
    reason: str | None = NO_SAMPLE
    last_sample: float = 0.0
    last_answer: float = 0.0  # by when every sensor had answered; 0 if one never has
    sample_due: float = 0.0
    answer_due: float = 0.0

    def at(self, now: float, *, standby: bool = False) -> Standing:
        """`standby` is an operator's, which holds even while no samples come."""
        if self.status == "alarm":
            return Standing(False, "alarm", IN_ALARM)
        if standby:
            return Standing(False, "standby", IN_STANDBY)
        if self.last_sample and now > self.sample_due:
            return Standing(False, "blind", SILENT)
        if self.reason is None and now > self.answer_due:
            return Standing(False, "blind", OVERDUE)
        return Standing(self.reason is None, self.status, self.reason)


def silence_allowed(sample_time: float) -> float:
    return SILENT_SECONDS + SILENT_PERIODS * sample_time


class Answers:
    """When each sensor last answered, in periods and on the clock, and so when one is next due."""

    __slots__ = (
        "_awaited_since", "_heard", "_reached", "_sample_time", "due_period", "due_time", "last",
        "patience",
    )  # fmt: skip

    def __init__(self, patience: Sequence[float | None], sample_time: float) -> None:
        self.patience, self._sample_time = patience, sample_time
        self._reached = [sensor for sensor, wait in enumerate(patience) if wait]
        self._heard: list[tuple[int, float] | None] = [None] * len(patience)
        # A first answer is awaited from this period on, as after a start or a standby.
        self._awaited_since = 0
        self._settle()

    def note(self, sensors: Sequence[int], period: int, now: float) -> None:
        for sensor in sensors:
            self._heard[sensor] = (period, now)
        self._settle()

    def await_anew(self, period: int) -> None:
        self._awaited_since = period

    def _settle(self) -> None:
        dues = [self._due(sensor) for sensor in self._reached] or [(-math.inf, 0.0)]
        self.due_period, self.due_time = map(min, zip(*dues))
        times = [heard[1] if (heard := self._heard[sensor]) else 0.0 for sensor in self._reached]
        self.last = min(times, default=0.0)

    def _due(self, sensor: int) -> tuple[float, float]:
        heard, wait = self._heard[sensor], self.patience[sensor] or 0.0
        if heard is None:
            return -math.inf, 0.0
        return heard[0] + wait, heard[1] + wait * self._sample_time

    def overdue(self, period: int, now: float) -> list[int]:
        dues = ((sensor, self._due(sensor)) for sensor in self._reached)
        return [sensor for sensor, (last, time) in dues if period > last or now > time]

    def is_early(self, period: int) -> bool:
        """Whether each sensor that owes an answer has yet to have its full time for a first one."""
        waited, since = period - self._awaited_since, self._awaited_since
        for sensor in self._reached:
            heard = self._heard[sensor]
            if (heard is None or heard[0] < since) and waited <= (self.patience[sensor] or 0):
                return True
        return False

    def save(self) -> Json:
        return {"heard": list(self._heard), "awaited_since": self._awaited_since}

    def restore(self, snapshot: Json) -> None:
        heard = fitting(snapshot.get("heard"), self._heard)
        self._heard = [each and (each[0], each[1]) for each in heard]
        self._awaited_since = snapshot.get("awaited_since", 0)
        self._settle()

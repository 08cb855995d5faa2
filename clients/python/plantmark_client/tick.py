"""One call of `step`: the samples of some plants, which share a deadline."""

import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from plantmark_client.errors import ClientError
from plantmark_client.session import Session, Step

Values = Iterable[float | None]

# In seconds: how late a timer may fire, and what it takes to hand back one plant's step.
_TIMER_SLACK, _FINISHING_A_PLANT = 0.005, 1e-5


class Sample(NamedTuple):
    """One plant's readings for one period."""

    y: Values
    u_base: Values | None = None
    standby: bool = False
    """The loop is in manual, shut down or overridden, so its valves must get no watermark."""
    at_limit: bool = False
    """The loop is in automatic, and its valve has no room for a probe. This implies `standby`."""


class Tick:
    def __init__(
        self, sessions: Mapping[str, Session], samples: Mapping[str, Sample], deadline: float | None
    ) -> None:
        start = time.monotonic()
        self._sessions = {plant: sessions[plant] for plant in samples}
        self._errors: dict[str, ClientError] = {}
        self.to_send: dict[str, str] = {}
        for plant, sample in samples.items():
            try:
                if text := sessions[plant].begin(*sample):
                    self.to_send[plant] = text
            except ClientError as error:
                self._errors[plant] = error
        self._waiting = [sessions[plant] for plant in reversed(self.to_send)]
        periods = (s.hello.sample_time for s in self._sessions.values() if s.hello)
        self.allowed = deadline or min(periods, default=1.0) / 2
        self._due = start + self.allowed

    @property
    def is_waiting(self) -> bool:
        while self._waiting and not self._waiting[-1].is_waiting:
            self._waiting.pop()
        return bool(self._waiting)

    def time_to_wait(self) -> float:
        """Stops a little short, so that the steps are handed back by the deadline."""
        margin = min(_TIMER_SLACK + _FINISHING_A_PLANT * len(self._sessions), self.allowed / 10)
        return max(0.0, self._due - margin - time.monotonic())

    def finish(self) -> dict[str, Step | ClientError]:
        in_time = time.monotonic() <= self._due
        steps: dict[str, Step | ClientError] = {}
        for plant, session in self._sessions.items():
            try:
                steps[plant] = self._errors.get(plant) or session.finish(in_time=in_time)
            except ClientError as error:
                steps[plant] = error
        return steps

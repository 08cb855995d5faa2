"""Limits how many plants learn at once, so that a whole unit is never shaken together."""

import asyncio
import time

from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.tasks import in_slices

TURN_SECONDS = 0.5


class LearningTurns:
    def __init__(self, fleet: Fleet, most: int | None) -> None:
        self._fleet, self._most = fleet, most
        self._learners: set[LivePlant] = set()

    def admit(self, live: LivePlant) -> None:
        """Call this as a gateway connects, before its first sample."""
        if self._most is not None and live not in self._learners:
            live.guard.may_learn = live.guard.is_learning and len(self._learners) < self._most
            if live.guard.may_learn:
                self._learners.add(live)

    async def run(self) -> None:
        if self._most is None:
            await asyncio.Event().wait()
        while True:
            await asyncio.sleep(TURN_SECONDS)
            await self.take_turns()

    async def take_turns(self) -> None:
        for live in [live for live in self._learners if not self._can_learn(live)]:
            self._learners.remove(live)
            live.guard.may_learn, live.has_changed = False, True
        async for live in in_slices(list(self._fleet.live.values())):
            if len(self._learners) >= (self._most or 0):
                break
            if live not in self._learners and self._can_learn(live):
                self._learners.add(live)
                live.guard.may_learn = live.has_changed = True

    def _can_learn(self, live: LivePlant) -> bool:
        """A plant that is silent, in standby or unable to go on keeps nobody waiting."""
        if not (live.gateway and live.guard.is_learning):
            return False
        return live.guard.coverage.at(time.time()).status == "learning"

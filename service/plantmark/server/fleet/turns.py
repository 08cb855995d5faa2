"""Limits how many plants learn, check early or are at `peak` at once: no moving as one."""

import asyncio
import math
import time

from plantmark.detection.permits import LoopLimit
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.live import LivePlant
from plantmark.server.tasks import in_slices

TURN_SECONDS = 0.5
# The share of a replica's plants whose checks may be early at once, if that is more than an area.
EARLY_SHARE = 0.1


class Turns:
    def __init__(self, fleet: Fleet, most_learning: int | None, most_at_peak: int) -> None:
        self._fleet, self._most_learning = fleet, most_learning or math.inf
        self._peak_limit, self._early_limit = (
            LoopLimit(most_at_peak),
            LoopLimit(MOST_PLANTS_IN_AN_AREA),
        )
        self._learners: set[LivePlant] = set()

    def admit(self, live: LivePlant) -> None:
        """Call this as a gateway connects, before its first sample."""
        permits = live.guard.permits
        permits.peak_limit, permits.early_limit = self._peak_limit, self._early_limit
        if self._most_learning < math.inf and live not in self._learners:
            has_room = len(self._learners) < self._most_learning
            permits.may_learn = live.guard.is_learning and has_room
            if permits.may_learn:
                self._learners.add(live)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(TURN_SECONDS)
            self._early_limit.most = max(
                MOST_PLANTS_IN_AN_AREA, EARLY_SHARE * len(self._fleet.live)
            )
            if self._peak_limit.is_full or self._early_limit.is_full:
                await self._end_silent_turns()
            if self._most_learning < math.inf:
                await self._pass_learning_turns()

    async def _end_silent_turns(self) -> None:
        now, holders = time.time(), self._peak_limit.holders | self._early_limit.holders
        async for live in in_slices(list(self._fleet.live.values())):
            if live.guard.permits in holders and now > live.guard.protection.sample_due:
                live.guard.permits.end_turns()

    async def _pass_learning_turns(self) -> None:
        for live in [live for live in self._learners if not self._can_learn(live)]:
            self._learners.remove(live)
            live.guard.permits.may_learn, live.has_changed = False, True
        async for live in in_slices(list(self._fleet.live.values())):
            if len(self._learners) >= self._most_learning:
                break
            if live not in self._learners and self._can_learn(live):
                self._learners.add(live)
                live.guard.permits.may_learn = live.has_changed = True
                if live.guard.member:
                    live.guard.member.wake()

    def _can_learn(self, live: LivePlant) -> bool:
        """A plant that is silent, in standby or unable to go on keeps nobody waiting."""
        member = live.guard.member
        if not (live.gateway and member and (lesson := member.area.lesson)):
            return False
        is_sampled = not live.last_sample or time.time() <= live.guard.protection.sample_due
        is_its_turn = lesson.is_active and lesson.valve.member is member
        return is_sampled and is_its_turn and not lesson.obstacle

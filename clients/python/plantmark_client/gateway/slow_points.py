"""Finds the points that make a whole read late, so that they cost only their own loops.

A server may front several PLCs, and it answers a request only when its slowest tag has.
"""

import asyncio
import time
from collections import deque
from collections.abc import Sequence

from plantmark_client.gateway.device import LATE, Device, Reading
from plantmark_client.gateway.driver import Missing, Point

_SUSPECTED = Missing("left out while a slow tag is looked for")
_SLOW = Missing("this tag takes the server too long to read, so it is left out")
_LATE_READS_TO_SEARCH = 2
# In seconds. Each try of a tag that is still slow may cost the other loops a sample.
RETRY_EVERY = 30.0


class SlowPoints:
    def __init__(self, device: Device, allowed: float) -> None:
        """A read may take `allowed` seconds."""
        self._device, self._allowed = device, allowed
        self.left_out: dict[Point, Missing] = {}
        self._suspects: deque[Sequence[Point]] = deque()
        self._slow: deque[Sequence[Point]] = deque()
        self._late_reads, self._retry_at = 0, 0.0

    def note(self, points: Sequence[Point], readings: Sequence[Reading]) -> None:
        """Takes what came of a period's read, as soon as it has returned."""
        if readings[:1] == [LATE]:
            self._late_reads += 1
        elif self._device.is_free:  # A late read may have cost the connection.
            self._late_reads = 0
        if self._late_reads >= _LATE_READS_TO_SEARCH:
            self._late_reads = 0
            self.left_out |= dict.fromkeys(points, _SUSPECTED)
            self._halve(points)

    async def search(self, until: float) -> None:
        """Reads groups of those that are left out, and stops at the first that is slow."""
        while groups := self._suspects or (time.monotonic() >= self._retry_at and self._slow):
            # Lateness says nothing about a group unless the device was free to read it.
            while not self._device.is_free and time.monotonic() < until:
                await asyncio.sleep(self._allowed / 50)
            if time.monotonic() >= until:
                return
            first, *_ = await self._device.read(groups[0], time.monotonic() + self._allowed)
            group = groups.popleft()
            if first == LATE:
                return self._halve(group) if len(group) > 1 else self._blame(group)
            for point in group:
                del self.left_out[point]

    def _halve(self, points: Sequence[Point]) -> None:
        middle = len(points) // 2
        self._suspects += filter(None, [points[:middle], points[middle:]])

    def _blame(self, group: Sequence[Point]) -> None:
        self.left_out[group[0]] = _SLOW
        self._slow.append(group)
        self._retry_at = time.monotonic() + RETRY_EVERY

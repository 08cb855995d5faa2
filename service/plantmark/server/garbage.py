"""Spaces out Python's full garbage collections, during which no gateway is answered.

Each sample replaces some of its plant's objects. Python takes that for growth, and would walk a
whole fleet every few seconds to free nothing.
"""

import gc
import sys
import time
from collections.abc import Callable

# A full collection this short delays no reply by much, and is left to Python.
HARMLESS_SECONDS = 0.02
# After a longer one, the next waits this many times as long as it took,
SPACING = 10_000
# unless the number of live allocations grows by this factor first.
GROWTH = 1.5
_NEVER = 2**31 - 1


class CollectionSpacer:
    """For `gc.callbacks`. It only ever puts a collection off."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._thresholds = clock, gc.get_threshold()
        self._started = self._due = self._most_blocks = 0.0

    def __call__(self, phase: str, info: dict[str, int]) -> None:
        generation = info["generation"]
        if generation == 2 and phase == "start":
            self._started = self._clock()
        elif generation == 2 and (now := self._clock()) - self._started > HARMLESS_SECONDS:
            self._due = now + SPACING * (now - self._started)
            self._most_blocks = GROWTH * sys.getallocatedblocks()
            gc.set_threshold(*self._thresholds[:2], _NEVER)
        elif generation == 1 and phase == "stop" and self._is_due():
            gc.set_threshold(*self._thresholds)

    def _is_due(self) -> bool:
        return self._clock() > self._due or sys.getallocatedblocks() > self._most_blocks

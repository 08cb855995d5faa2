"""Python's own collector, under the churn that samples make."""

import gc
import itertools
import sys
import weakref
from types import SimpleNamespace

import pytest

from plantmark.server.garbage import SPACING, CollectionSpacer

STATES = 10_000


class Cycle:
    def __init__(self):
        self.itself = self


def full_collections():
    return gc.get_stats()[2]["collections"]


def churn():
    """Objects that live long enough to grow old, with no lasting growth."""
    for _ in range(100):
        states = [[] for _ in range(STATES)]
        states.clear()


@pytest.fixture
def clock():
    """Of a spacer that has just seen a full collection take one second."""
    clock, ticks, thresholds = (
        SimpleNamespace(skipped=0, tick=1),
        itertools.count(),
        gc.get_threshold(),
    )
    gc.collect()
    gc.freeze()
    gc.callbacks.append(CollectionSpacer(lambda: clock.skipped + clock.tick * next(ticks)))
    gc.collect()
    yield clock
    gc.callbacks.pop()
    gc.set_threshold(*thresholds)
    gc.unfreeze()


def test_churn_starts_no_full_collection_until_one_is_due(clock):
    before = full_collections()
    churn()
    assert full_collections() == before
    clock.skipped = SPACING
    churn()
    assert full_collections() == before + 1


def test_quick_collections_are_not_put_off(clock):
    clock.skipped, clock.tick = 2 * SPACING, 0.001
    before = full_collections()
    churn()
    assert full_collections() > before + 1


def test_old_garbage_is_collected_early_once_memory_grows(clock):
    cycle = Cycle()
    gc.collect(1)
    watched = weakref.ref(cycle)
    del cycle
    churn()
    assert watched() is not None
    growth = [[] for _ in range(sys.getallocatedblocks())]
    assert growth and watched() is None

"""Runs a job only on processor time that no plant needs."""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from plantmark.detection.method import Json
from plantmark.loop.drill import Drill

T = TypeVar("T")

# A drill is starved once it has had less than this share of a core, after so many seconds.
LEAST_SHARE, PATIENCE_SECONDS = 0.2, 5.0


class _Starved(Exception):
    pass


def when_idle(job: Callable[..., T], *args: object) -> T:
    """The job gives way whenever a function returns."""
    with _idle_thread() as thread:
        thread.submit(sys.setprofile, _give_way_at_return)
        return thread.submit(job, *args).result()


def drill_when_idle(drill: Drill) -> Json:
    """It gives way after each tick. To do so at every return would make it four times slower.

    On a host with no idle time it would never end, so there it starts again at its usual priority.
    """
    started, used_before = time.monotonic(), time.process_time()

    def give_way() -> None:
        _give_way()
        waited = time.monotonic() - started - PATIENCE_SECONDS
        if waited > 0 and time.process_time() - used_before < LEAST_SHARE * waited:
            raise _Starved

    with suppress(_Starved), _idle_thread() as thread:
        return thread.submit(drill.run, after_tick=give_way).result()
    return drill.run()


def _idle_thread() -> ThreadPoolExecutor:
    """Being nice is not enough. Only Linux has the idle policy, and it cannot be undone."""

    def become_idle() -> None:
        with suppress(AttributeError, OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))

    return ThreadPoolExecutor(1, initializer=become_idle)


def _give_way_at_return(_frame: object, event: str, _value: object) -> None:
    if event == "return":
        _give_way()


def _give_way() -> None:
    # Even an idle thread may keep its core until the kernel's next tick, 4 ms away.
    if sys.platform == "linux":
        os.sched_yield()

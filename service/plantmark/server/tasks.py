"""Ways to share one event loop with control loops that cannot wait."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterable
from time import perf_counter
from typing import Any, TypeVar

from plantmark.errors import PlantmarkError
from plantmark.server.monitoring.logs import logger

T = TypeVar("T")

SLICE_SECONDS = 100e-6

_running: set[asyncio.Task[Any]] = set()


async def in_slices(items: Iterable[T]) -> AsyncIterator[T]:
    """Yield `items`, giving the event loop a turn whenever a slice of time is used up."""
    end = perf_counter() + SLICE_SECONDS
    for item in items:
        yield item
        if (paused := perf_counter()) > end:
            await asyncio.sleep(0)
            now = perf_counter()
            # On a saturated loop, turns are rare. Keeping a fifth of the time finishes the job.
            end = now + max(SLICE_SECONDS, min(now - paused, 0.1) / 4)


def spawn(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Start work that nobody need wait for."""
    task = asyncio.create_task(work)
    _running.add(task)
    task.add_done_callback(_finished)
    return task


def _finished(task: asyncio.Task[Any]) -> None:
    _running.discard(task)
    error = None if task.cancelled() else task.exception()
    if error and not isinstance(error, PlantmarkError):
        logger.error("internal_error", exc_info=error)


async def with_timeout(work: Coroutine[Any, Any, T], seconds: float) -> T | None:
    """The result of `work`, or None if it fails or is late. Late work carries on."""
    task = spawn(work)
    await asyncio.wait([task], timeout=seconds)
    return task.result() if task.done() and not task.exception() else None

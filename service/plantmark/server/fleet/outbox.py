"""What waits for the saver, beyond its regular rounds."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable

from plantmark.server.monitoring.logs import log_event
from plantmark.store import Event, Store

MAX_WRITES = 50_000

Write = Callable[[Store], Awaitable[object]]


class Outbox:
    def __init__(self) -> None:
        self.plants: set[str] = set()
        #: Each is repeated until it succeeds, so none may do harm by landing twice.
        self.writes: deque[Write] = deque(maxlen=MAX_WRITES)
        self.has_work = asyncio.Event()

    def save_soon(self, plant: str) -> None:
        self.plants.add(plant)
        self.has_work.set()

    def write_soon(self, write: Write) -> None:
        self.writes.append(write)
        self.has_work.set()

    def log_soon(self, event: Event) -> None:
        log_event(event)
        self.write_soon(lambda store: store.log(event))

"""Many plants on one socket, for plain code and for asyncio: two ways of waiting on one link."""

import asyncio
import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Self, TypeVar

from plantmark_client.endpoint import Endpoint, File, Urls
from plantmark_client.errors import ClientError, ConfigError
from plantmark_client.link import Link
from plantmark_client.messages import Hello
from plantmark_client.session import Fallback, Session, Step
from plantmark_client.tick import Sample, Tick

Event = TypeVar("Event", threading.Event, asyncio.Event)


class _Site:
    def __init__(
        self,
        fallbacks: Mapping[str, Fallback],
        *,
        url: Urls | None = None,
        token: str | None = None,
        deadline: float | None = None,
        ca_file: File | None = None,
        connect_timeout: float = 10.0,
        insecure_http: bool = False,
    ) -> None:
        """`fallbacks` has each plant's, by id.

        `deadline` is in seconds, and defaults to half the shortest sample time in a step.
        """
        if not isinstance(fallbacks, Mapping) or not fallbacks:
            raise ConfigError("fallbacks: expected a fallback for each plant, as in {'a': 'zero'}")
        self._deadline = None if deadline is None else _seconds("deadline", deadline)
        self._connect_timeout = _seconds("connect_timeout", connect_timeout)
        self._sessions = {plant: Session(fallback) for plant, fallback in fallbacks.items()}
        self._link = Link(Endpoint(url, token, ca_file, insecure_http), self._sessions, self._wake)
        self._listeners: set[threading.Event | asyncio.Event] = set()
        self._is_claimed = False

    def hello(self, plant: str) -> Hello:
        """A plant's sample time and dimensions. Raises the reason if it has not been opened."""
        return self._session(plant).required_hello()

    @property
    def connected(self) -> bool:
        return self._link.is_connected

    def skip(self, plant: str, periods: int = 1) -> None:
        """Say that some of a plant's sample periods went by with no `step`."""
        self._session(plant).skip(periods)

    def not_applied(self, plant: str) -> None:
        """Say that a plant's input from its last `step` did not reach the actuator."""
        self._session(plant).not_applied()

    def _session(self, plant: str) -> Session:
        if plant not in self._sessions:
            raise ConfigError(f"this site has no plant {plant!r}")
        return self._sessions[plant]

    def _begin(self, samples: Mapping[str, Sample], deadline: float | None) -> Tick:
        allowed = self._deadline if deadline is None else _seconds("deadline", deadline)
        for plant, sample in samples.items():
            self._session(plant)
            if not isinstance(sample, Sample):
                raise ConfigError(f"plant {plant!r}: expected Sample(y), found {sample!r}")
        return Tick(self._sessions, samples, allowed)

    @contextmanager
    def _listening(self, news: Event) -> Iterator[Event]:
        self._listeners.add(news)
        try:
            yield news
        finally:
            self._listeners.discard(news)

    def _wake(self) -> None:
        for news in self._listeners.copy():
            news.set()

    def _claim(self) -> None:
        if self._is_claimed:
            raise ClientError("a stream can be opened only once")
        self._is_claimed = True

    def _is_opening(self) -> bool:
        return not all(s.hello or s.ending or s.overdue for s in self._sessions.values())

    def _raise_if_none_opened(self) -> None:
        if not any(session.hello for session in self._sessions.values()):
            self.hello(next(iter(self._sessions)))


class Site(_Site):
    """Many plants' streams on one socket. A background thread keeps it connected."""

    _thread: threading.Thread | None = None

    def open(self) -> Self:
        """Open every plant that can be opened within `connect_timeout`. Raises if none can."""
        self._claim()
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._link.run(self._connect_timeout))
        self._thread = threading.Thread(target=self._run, name="plantmark", daemon=True)
        self._thread.start()
        try:
            with self._listening(threading.Event()) as news:
                while self._is_opening():
                    news.wait(0.05)
                    news.clear()
            self._raise_if_none_opened()
        except BaseException:
            self.close()
            raise
        return self

    def step(
        self, samples: Mapping[str, Sample], *, deadline: float | None = None
    ) -> dict[str, Step | ClientError]:
        """Send a sample for any of the plants. By the deadline, each has its step or its error."""
        tick = self._begin(samples, deadline)
        with self._listening(threading.Event()) as news:
            if tick.to_send:
                self._call(lambda: self._link.send(tick.to_send, tick.allowed))
            while tick.is_waiting and (wait := tick.time_to_wait()) and news.wait(wait):
                news.clear()
        return tick.finish()

    def close(self) -> None:
        if self._thread:
            self._call(self._task.cancel)
            self._thread.join()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, function: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The loop has closed, and the sessions know why.
            self._loop.call_soon_threadsafe(function)

    def _run(self) -> None:
        # Not asyncio.run, which would wait for a DNS look-up that hangs.
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)
        leftovers = asyncio.all_tasks(self._loop)
        for task in leftovers:
            task.cancel()
        self._loop.run_until_complete(asyncio.wait(leftovers) if leftovers else asyncio.sleep(0))
        self._loop.close()


class AsyncSite(_Site):
    """Many plants' streams on one socket. A background task keeps it connected."""

    _task: asyncio.Task[None] | None = None

    async def open(self) -> Self:
        """Open every plant that can be opened within `connect_timeout`. Raises if none can."""
        self._claim()
        self._task = asyncio.create_task(self._link.run(self._connect_timeout))
        try:
            await self._wait_while(self._is_opening)
            self._raise_if_none_opened()
        except BaseException:
            await self.close()
            raise
        return self

    async def step(
        self, samples: Mapping[str, Sample], *, deadline: float | None = None
    ) -> dict[str, Step | ClientError]:
        """Send a sample for any of the plants. By the deadline, each has its step or its error."""
        tick = self._begin(samples, deadline)
        if tick.to_send:
            self._link.send(tick.to_send, tick.allowed)
        else:
            await asyncio.sleep(0)  # A loop that only steps must still let the link redial.
        with suppress(TimeoutError):
            async with asyncio.timeout(tick.time_to_wait()):
                await self._wait_while(lambda: tick.is_waiting)
        return tick.finish()

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        return await self.open()

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _wait_while(self, condition: Callable[[], bool]) -> None:
        with self._listening(asyncio.Event()) as news:
            while condition():
                await news.wait()
                news.clear()


def _seconds(name: str, value: float) -> float:
    if not (isinstance(value, int | float) and 0 < value < math.inf):
        raise ConfigError(f"{name}: expected a number of seconds above 0, found {value!r}")
    return min(value, 1e9)

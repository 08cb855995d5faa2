"""The stream, for plain code and for asyncio: two ways of waiting on the same session."""

import asyncio
import math
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Self

from plantmark_client.endpoint import Endpoint, File, Urls
from plantmark_client.errors import ClientError, ConfigError
from plantmark_client.link import Link
from plantmark_client.messages import Hello
from plantmark_client.session import Fallback, Session, Step

Values = Iterable[float | None]


class _Shell:
    def __init__(
        self,
        plant: str,
        *,
        fallback: Fallback,
        url: Urls | None = None,
        token: str | None = None,
        deadline: float | None = None,
        ca_file: File | None = None,
        connect_timeout: float = 10.0,
    ) -> None:
        """`deadline` is in seconds, and defaults to half the plant's sample time."""
        self._deadline = None if deadline is None else _seconds("deadline", deadline)
        self._connect_timeout = _seconds("connect_timeout", connect_timeout)
        self._session = Session(fallback)
        self._link = Link(Endpoint(url, token, ca_file), plant, self._session, self._wake)
        self._news: threading.Event | asyncio.Event | None = None

    @property
    def hello(self) -> Hello:
        """The plant's sample time and dimensions."""
        if self._session.hello is None:
            raise self._session.ending or ClientError("the stream is not open")
        return self._session.hello

    @property
    def connected(self) -> bool:
        return self._session.is_connected

    def skip(self, periods: int = 1) -> None:
        """Say that sample periods went by with no `step`."""
        self._session.skip(periods)

    def not_applied(self) -> None:
        """Say that the input from the last `step` did not reach the actuator."""
        self._session.not_applied()

    def _wake(self) -> None:
        if self._news:
            self._news.set()

    def _claim(self, news: threading.Event | asyncio.Event) -> None:
        if self._news:
            raise ClientError("a stream can be opened only once")
        self._news = news

    def _is_opening(self) -> bool:
        return self._session.hello is None and self._session.ending is None

    def _allowed(self, deadline: float | None) -> float:
        if deadline is not None:
            return _seconds("deadline", deadline)
        return self._deadline or self.hello.sample_time / 2


class Stream(_Shell):
    """One plant's stream. A background thread keeps it connected."""

    _thread: threading.Thread | None = None

    def open(self) -> Self:
        """Connect, or raise within `connect_timeout`."""
        self._event = threading.Event()
        self._claim(self._event)
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._link.run(self._connect_timeout))
        self._thread = threading.Thread(target=self._run, name="plantmark", daemon=True)
        self._thread.start()
        try:
            while self._is_opening():
                self._event.wait(0.05)
            _ = self.hello
        except BaseException:
            self.close()
            raise
        return self

    def step(
        self, y: Values, u_base: Values | None = None, *, deadline: float | None = None
    ) -> Step:
        """Send one sample, and return the next input by the deadline, come what may."""
        allowed = self._allowed(deadline)
        due = time.monotonic() + allowed
        if frame := self._session.begin(y, u_base):
            self._call(lambda: self._link.send(frame, allowed))
        while self._session.is_waiting and self._event.wait(_time_to_wait(due, allowed)):
            self._event.clear()
        return self._session.finish(in_time=time.monotonic() <= due)

    def close(self) -> None:
        if self._thread:
            self._call(self._task.cancel)
            self._thread.join()

    def __enter__(self) -> Self:
        return self.open()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, function: Callable[[], object]) -> None:
        with suppress(RuntimeError):  # The loop has closed, and the session knows why.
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


class AsyncStream(_Shell):
    """One plant's stream. A background task keeps it connected."""

    _task: asyncio.Task[None] | None = None

    async def open(self) -> Self:
        """Connect, or raise within `connect_timeout`."""
        self._event = asyncio.Event()
        self._claim(self._event)
        self._task = asyncio.create_task(self._link.run(self._connect_timeout))
        try:
            while self._is_opening():
                await self._event.wait()
                self._event.clear()
            _ = self.hello
        except BaseException:
            await self.close()
            raise
        return self

    async def step(
        self, y: Values, u_base: Values | None = None, *, deadline: float | None = None
    ) -> Step:
        """Send one sample, and return the next input by the deadline, come what may."""
        allowed = self._allowed(deadline)
        due = time.monotonic() + allowed
        if frame := self._session.begin(y, u_base):
            self._link.send(frame, allowed)
        else:
            await asyncio.sleep(0)  # A loop that only steps must still let the link redial.
        with suppress(TimeoutError):
            async with asyncio.timeout(_time_to_wait(due, allowed)):
                while self._session.is_waiting:
                    await self._event.wait()
                    self._event.clear()
        return self._session.finish(in_time=time.monotonic() <= due)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def __aenter__(self) -> Self:
        return await self.open()

    async def __aexit__(self, *_: object) -> None:
        await self.close()


def _time_to_wait(due: float, allowed: float) -> float:
    """Stops a little short, because timers fire late."""
    return max(0.0, due - min(0.005, allowed / 10) - time.monotonic())


def _seconds(name: str, value: float) -> float:
    if not (isinstance(value, int | float) and 0 < value < math.inf):
        raise ConfigError(f"{name}: expected a number of seconds above 0, found {value!r}")
    return min(value, 1e9)

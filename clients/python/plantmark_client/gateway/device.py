"""A driver under the gateway's rules: engineering units, time limits and reconnection."""

import asyncio
import time
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

from plantmark_client.errors import cause
from plantmark_client.gateway.driver import (
    TOO_SLOW,
    DeviceError,
    Driver,
    Missing,
    NotWritten,
    Point,
)
from plantmark_client.gateway.notices import Notice
from plantmark_client.gateway.pace import Pace
from plantmark_client.messages import LARGEST

Reading = float | Missing
Faults = Mapping[Point, NotWritten]
T = TypeVar("T")

LATE = Missing(cause(TimeoutError()))

# In seconds. A fast loop does not drop its connection for every acknowledgement that is late.
_LEAST_WRITE_TIME = 0.1
_LEAST_CONNECT_TIME = 5.0
_LONGEST_WAIT_FOR_CLOSE = 0.1
_PAUSE, _PAUSE_AFTER_REFUSAL = 0.2, 2.0


class Device:
    """Keeps at most one request open, so that a late answer is never taken for the next one."""

    def __init__(self, driver: Driver, timeout: float) -> None:
        self._driver, self._timeout = driver, timeout
        pace = getattr(driver, "pace", None)
        self._pace = pace if isinstance(pace, Pace) else Pace()
        self.unusable: dict[Point, str] = {}
        """The points that could not be used when they were last looked up, with the reasons."""
        self._request: asyncio.Task[Any] | None = None
        self._redial: asyncio.Task[None] | None = None
        self._closed = asyncio.Event()
        self._connection = Notice("the device is connected again")

    @property
    def is_free(self) -> bool:
        """Whether it is connected, with no request open."""
        return not (self._redial or (self._request and not self._request.done()))

    async def open(self) -> Mapping[Point, str]:
        """Connect. Returns the points that cannot be used, with the reasons."""
        try:
            await self._connect()
        except Exception as error:
            await self._disconnect()
            if isinstance(error, DeviceError):
                raise
            # A Modbus unit that is not there says nothing, as may a server that cannot decrypt.
            hint = "; check its address, and any unit id or certificates"
            hint = hint if isinstance(error, TimeoutError) else ""
            raise DeviceError(f"device: cannot connect: {self._why(error)}{hint}") from None
        return dict(self.unusable)

    async def close(self) -> None:
        for task in (self._request, self._redial):
            if task:
                task.cancel()
                await asyncio.wait([task])
        await self._disconnect()

    async def read(self, points: Sequence[Point], due: float) -> list[Reading]:
        """Fresh readings, by `due` on the monotonic clock."""
        if points and await self._is_idle_by(due) and not self._redial:
            self._request = reading = asyncio.create_task(self._read(points))
            await asyncio.wait([reading], timeout=due - time.monotonic())
            if reading.done() and time.monotonic() <= due:
                return reading.result()
        return [Missing("not connected") if self._redial else LATE] * len(points)

    async def write(self, values: Mapping[Point, float], expires: float) -> Faults:
        """Returns the points that did not take their values. None is sent after `expires`."""
        if not values:
            return {}
        is_idle = await self._is_idle_by(expires)
        if self._redial:
            return dict.fromkeys(values, NotWritten("not connected", "late"))
        if not is_idle or time.monotonic() >= expires:
            return dict.fromkeys(values, TOO_SLOW)
        self._request = writing = asyncio.create_task(self._write(values, expires))
        return await writing

    async def look_up(self, points: Sequence[Point]) -> None:
        """Judge unusable points again, on the same connection, so that other loops lose nothing."""
        if not (points and hasattr(self._driver, "look_up")):
            return
        if await self._is_idle_by(time.monotonic() + self._timeout) and not self._redial:
            self._request = asyncio.create_task(self._look_up(points))
            await asyncio.wait([self._request])

    async def write_safe_values(self, values: Mapping[Point, float]) -> Faults:
        """These cannot go stale, so they are worth waiting for one reconnection."""
        faults = await self.write(values, time.monotonic() + self._timeout)
        if again := {
            p: values[p] for p, fault in faults.items() if fault.kind in ("late", "not_ready")
        }:
            if self._redial:
                await asyncio.wait([self._redial], timeout=self._timeout)
            others = {point: fault for point, fault in faults.items() if point not in again}
            return {**others, **await self.write(again, time.monotonic() + self._timeout)}
        return faults

    async def _is_idle_by(self, due: float) -> bool:
        # Loops of another sample time may be waiting too, and get in first.
        while self._request and not self._request.done():
            if (time_left := due - time.monotonic()) <= 0:
                return False
            await asyncio.wait([self._request], timeout=time_left)
        return True

    async def _read(self, points: Sequence[Point]) -> list[Reading]:
        try:
            try:
                raw = await self._answer_to(self._driver.read(points))
            except (DeviceError, TimeoutError):
                raise
            except Exception:  # The device may only have closed a connection that was idle.
                raw = await self._read_on_a_new_connection(points)
            return [_scaled(point, value) for point, value in zip(points, raw, strict=True)]
        except Exception as error:
            if not isinstance(error, DeviceError):
                self._lost(error)
            return [Missing(cause(error))] * len(points)

    async def _read_on_a_new_connection(self, points: Sequence[Point]) -> Sequence[Reading]:
        await self._disconnect()
        try:
            await self._connect()
        except DeviceError as error:
            raise ConnectionError(error) from None
        return await self._answer_to(self._driver.read(points))

    async def _look_up(self, points: Sequence[Point]) -> None:
        try:
            faults = await self._answer_to(cast(Any, self._driver).look_up(points))
        except DeviceError:
            return
        except Exception as error:
            return self._lost(error)
        for point in points:
            self.unusable.pop(point, None)
        self.unusable |= faults

    async def _answer_to(self, call: Coroutine[Any, Any, T]) -> T:
        return await _within(self._timeout, call, self._pace)

    async def _write(self, values: Mapping[Point, float], expires: float) -> Faults:
        raw = {point: (value - point.offset) / point.scale for point, value in values.items()}
        limit = min(max(expires - time.monotonic(), _LEAST_WRITE_TIME), self._timeout)
        try:
            faults = await _within(limit, self._driver.write(raw, expires))
        except DeviceError as error:
            is_late = time.monotonic() >= expires
            return dict.fromkeys(values, NotWritten(str(error), "late" if is_late else "refused"))
        except Exception as error:
            self._lost(error)
            # Until the connection is closed, the network may still deliver these values.
            with suppress(TimeoutError):
                await _within(_LONGEST_WAIT_FOR_CLOSE, self._closed.wait())
            return dict.fromkeys(values, NotWritten(cause(error), "late"))
        return faults if isinstance(faults, Mapping) else {}

    def _lost(self, error: Exception) -> None:
        self._connection.update(f"lost the device: {self._why(error)}")
        self._closed.clear()
        self._redial = asyncio.create_task(self._reconnect())

    async def _reconnect(self) -> None:
        while self._redial:
            await self._disconnect()
            self._closed.set()
            try:
                await self._connect()
                self._redial = None
            except Exception as error:
                self._connection.update(f"cannot connect to the device: {self._why(error)}")
                is_refusal = isinstance(error, DeviceError)
                await asyncio.sleep(_PAUSE_AFTER_REFUSAL if is_refusal else _PAUSE)
        self._connection.update(None)

    def _why(self, error: Exception) -> str:
        advice = self._pace.advice if isinstance(error, TimeoutError) else ""
        return "; ".join(filter(None, [cause(error), advice]))

    async def _connect(self) -> None:
        self._pace.advice = ""
        limit = max(self._timeout, _LEAST_CONNECT_TIME)
        unusable = await _within(limit, self._driver.connect(), self._pace)
        self.unusable = dict(unusable) if isinstance(unusable, Mapping) else {}

    async def _disconnect(self) -> None:
        with suppress(Exception):
            await _within(self._timeout, self._driver.close())


async def _within(seconds: float, call: Coroutine[Any, Any, T], pace: Pace | None = None) -> T:
    """Not `asyncio.timeout`: field libraries swallow a cancellation, or raise one of their own.

    With a `pace`, the seconds count from the device's last answer and the pause after it.
    """
    task = asyncio.create_task(call)
    try:
        is_done, _ = await asyncio.wait([task], timeout=seconds)
        while not is_done and pace and (more := pace.free_at + seconds - time.monotonic()) > 0:
            is_done, _ = await asyncio.wait([task], timeout=more)
    finally:
        while task.cancel():
            await asyncio.wait([task], timeout=0.01)
        failure = TimeoutError() if task.cancelled() else task.exception()
    if failure or not is_done:
        raise failure or TimeoutError()
    return task.result()


def _scaled(point: Point, raw: Reading) -> Reading:
    if isinstance(raw, Missing):
        return raw
    value = raw * point.scale + point.offset
    return value if abs(value) <= LARGEST else Missing("not a finite number of size up to 1e15")

"""A driver under the gateway's rules: engineering units, time limits and reconnection."""

import asyncio
import time
from collections.abc import Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from plantmark_client.errors import cause
from plantmark_client.gateway.driver import DeviceError, Driver, Missing, Point
from plantmark_client.gateway.notices import Notice
from plantmark_client.messages import LARGEST

Reading = float | Missing
T = TypeVar("T")

# In seconds. A fast loop does not drop its connection for every acknowledgement that is late.
_LEAST_WRITE_TIME = 0.1
_LEAST_CONNECT_TIME = 5.0
_PAUSE, _PAUSE_AFTER_REFUSAL = 0.2, 2.0


class Device:
    """Keeps at most one request open, so that a late answer is never taken for the next one."""

    def __init__(self, driver: Driver, timeout: float) -> None:
        self._driver, self._timeout = driver, timeout
        self._reading: asyncio.Task[list[Reading]] | None = None
        self._redial: asyncio.Task[None] | None = None
        self._connection = Notice("the device is connected again")
        self._writes = Notice("the device accepts writes again")

    async def open(self) -> None:
        try:
            await self._connect()
        except Exception as error:
            await self._disconnect()
            if isinstance(error, DeviceError):
                raise
            # A Modbus unit that is not there says nothing, as may a server that cannot decrypt.
            hint = "; check its address, and any unit id or certificates"
            hint = hint if isinstance(error, TimeoutError) else ""
            raise DeviceError(f"device: cannot connect: {cause(error)}{hint}") from None

    async def close(self) -> None:
        for task in (self._reading, self._redial):
            if task:
                task.cancel()
                await asyncio.wait([task])
        await self._disconnect()

    async def read(self, points: Sequence[Point], due: float) -> list[Reading]:
        """Fresh readings, by `due` on the monotonic clock."""
        if await self._is_idle_by(due) and not self._redial:
            self._reading = reading = asyncio.create_task(self._read(points))
            if await self._is_idle_by(due) and time.monotonic() <= due:
                return reading.result()
        return [Missing("not connected" if self._redial else "no answer in time")] * len(points)

    async def write(self, values: Mapping[Point, float], expires: float) -> bool:
        """Whether the device took all the values. None is sent after `expires`."""
        if not await self._is_idle_by(expires) or self._redial:
            return False
        if (time_left := expires - time.monotonic()) <= 0:
            return False
        raw = {point: (value - point.offset) / point.scale for point, value in values.items()}
        limit = min(max(time_left, _LEAST_WRITE_TIME), self._timeout)
        try:
            await _within(limit, self._driver.write(raw, expires))
        except DeviceError as error:
            self._writes.update(str(error))
        except Exception as error:
            self._lost(error)
        else:
            if any(point.role == "heartbeat" for point in values):
                self._writes.update(None)
            return True
        return False

    async def _is_idle_by(self, due: float) -> bool:
        if self._reading and not self._reading.done():
            await asyncio.wait([self._reading], timeout=due - time.monotonic())
        return self._reading is None or self._reading.done()

    async def _read(self, points: Sequence[Point]) -> list[Reading]:
        try:
            raw = await _within(self._timeout, self._driver.read(points))
            return [_scaled(point, value) for point, value in zip(points, raw, strict=True)]
        except Exception as error:
            if not isinstance(error, DeviceError):
                self._lost(error)
            return [Missing(cause(error))] * len(points)

    def _lost(self, error: Exception) -> None:
        self._connection.update(f"lost the device: {cause(error)}")
        self._redial = asyncio.create_task(self._reconnect())

    async def _reconnect(self) -> None:
        while self._redial:
            await self._disconnect()
            try:
                await self._connect()
                self._redial = None
            except Exception as error:
                self._connection.update(f"cannot connect to the device: {cause(error)}")
                is_refusal = isinstance(error, DeviceError)
                await asyncio.sleep(_PAUSE_AFTER_REFUSAL if is_refusal else _PAUSE)
        self._connection.update(None)

    async def _connect(self) -> None:
        await _within(max(self._timeout, _LEAST_CONNECT_TIME), self._driver.connect())

    async def _disconnect(self) -> None:
        with suppress(Exception):
            await _within(self._timeout, self._driver.close())


async def _within(seconds: float, call: Coroutine[Any, Any, T]) -> T:
    """Not `asyncio.timeout`: field libraries swallow a cancellation, or raise one of their own."""
    task = asyncio.create_task(call)
    try:
        is_done, _ = await asyncio.wait([task], timeout=seconds)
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

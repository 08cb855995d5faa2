"""Starts each loop that proves sound, runs them, and leaves each safe when it ends."""

import asyncio
import gc
from collections import defaultdict
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from typing import Any

from plantmark_client.errors import ClientError, Replaced, Unreachable, printable
from plantmark_client.gateway.config import Config
from plantmark_client.gateway.cycle import Cycle, merged
from plantmark_client.gateway.device import Device
from plantmark_client.gateway.driver import DeviceError, NotReady, Point
from plantmark_client.gateway.loop import Loop
from plantmark_client.gateway.notices import Notice, Report, log, summary
from plantmark_client.gateway.plants import Plant, describe, doubts, match
from plantmark_client.gateway.wiring import Wiring
from plantmark_client.session import Fallback
from plantmark_client.site import AsyncSite

# In seconds: how often the points that cannot be used are looked up again.
LOOK_UP_EVERY = 1.0


class Runner:
    """A fault ends only its own loop. When no loop is left, the fault is raised."""

    def __init__(self, config: Config) -> None:
        self._config, self._device = config, Device(config.driver, config.timeout)
        self._wirings = {wiring.plant: wiring for wiring in config.loops}
        self._plants: dict[str, Plant] = {}
        self._loops: dict[str, Loop] = {}
        self._endings: list[ClientError] = []
        self._sites = AsyncExitStack()
        self._cycles: list[Cycle] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._waiting = Notice("every point can be used now")
        self._service = Notice("the service answers again")

    async def run(self, stop_signal: Callable[[], asyncio.Event]) -> None:
        """`stop_signal` is called once there is something to leave safe."""
        # Opening a stream displaces any gateway that is running, so every other check comes first.
        await self._device.open()
        try:
            async with self._sites:
                first = await self._open_ready_loops()
                await self._run_loops(first, stop_signal())
        finally:
            await self._device.close()

    async def _run_loops(self, first: list[Cycle], stop: asyncio.Event) -> None:
        gc.freeze()  # A full collection over every module would cost a fast loop a period.
        self._start(first, stop)
        retrying = _task(self._keep_trying(stop), stop)
        try:
            await stop.wait()
            if not retrying.cancel():
                retrying.result()
            await asyncio.gather(*self._tasks)
        finally:
            for task in (tasks := [retrying, *self._tasks]):
                task.cancel()
            await asyncio.wait(tasks)
            await self._leave_safe(list(self._loops.values()))
            periods = sum(cycle.periods for cycle in self._cycles)
            missed = periods - sum(cycle.on_time for cycle in self._cycles)
            log.info("stopped after %d periods, %d of them missed", periods, missed)

    def _start(self, cycles: list[Cycle], stop: asyncio.Event) -> None:
        self._cycles += cycles
        self._tasks += [_task(cycle.run(stop, self._retire), stop) for cycle in cycles]

    async def _keep_trying(self, stop: asyncio.Event) -> None:
        """Serves the loops that have yet to start, and those whose PLC has restarted."""
        while True:
            await asyncio.sleep(LOOK_UP_EVERY)
            if self._device.unusable:
                wirings = self._wirings.values()
                await self._device.look_up([p for w in wirings for p in self._unusable(w)])
            if len(self._loops) == len(self._wirings):
                continue
            try:
                self._start(await self._open_ready_loops(), stop)
                self._service.update(None)
            except Unreachable as error:
                if not self._wirings:
                    raise
                self._service.update(str(error))

    def _unusable(self, wiring: Wiring) -> dict[Point, str]:
        unusable = self._device.unusable
        return {point: unusable[point] for point in wiring.points if point in unusable}

    async def _open_ready_loops(self) -> list[Cycle]:
        """Those that become ready together share a socket to the service."""
        ready = self._check_points()
        if not (names := ready and await self._check_plants(ready)):
            return []
        site = self._site(names)
        try:
            await self._sites.enter_async_context(site)
        except ClientError as error:
            if isinstance(error, Unreachable) or len(names) == len(self._wirings):
                raise
        for name in names:
            with self._at_the_cost_of(name):
                self._loops[name] = self._loop(name, site)
        return self._cycles_of([self._loops[name] for name in names if name in self._loops], site)

    def _check_points(self) -> list[str]:
        """Returns the plants that can start now. A fault that will not pass ends its loop."""
        ready, awaited = [], dict[Point, str]()
        for name, wiring in list(self._wirings.items()):
            if name in self._loops:
                continue
            faults = self._unusable(wiring)
            if point := next((p for p in faults if not isinstance(faults[p], NotReady)), None):
                self._end({name: DeviceError(f"{point}: {faults[point]}")})
            elif faults:
                awaited |= faults
            else:
                ready.append(name)
        self._waiting.update(f"waiting for {summary(awaited)}" if awaited else None)
        return ready

    async def _check_plants(self, names: list[str]) -> list[str]:
        """Returns those that are left."""
        plants = await asyncio.to_thread(describe, self._config.service, names)
        for name, plant in plants.items():
            with self._at_the_cost_of(name):
                if isinstance(plant, ClientError):
                    raise plant
                match(self._wirings[name], plant, self._config)
                self._plants[name] = plant
                for point, doubt in doubts(self._wirings[name], plant):
                    log.warning("%s: %s", point, printable(doubt))
        return [name for name in names if name in self._wirings]

    def _site(self, names: list[str]) -> AsyncSite:
        service = self._config.service
        return AsyncSite(
            {name: _fallback(self._wirings[name]) for name in names},
            url=service.url,
            token=service.token(),
            ca_file=service.ca_file,
            connect_timeout=service.connect_timeout,
        )

    def _loop(self, name: str, site: AsyncSite) -> Loop:
        wiring, plant = self._wirings[name], self._plants[name]
        if not plant.agrees_with(site.hello(name)):
            raise ClientError(f"plant {name!r} was changed while the gateway started")
        return Loop(wiring, match(wiring, plant, self._config))

    def _cycles_of(self, started: list[Loop], site: AsyncSite) -> list[Cycle]:
        by_period, is_site, cycles = defaultdict(list), len(self._config.loops) > 1, []
        for loop in started:
            by_period[site.hello(loop.plant).sample_time].append(loop)
        isolates = is_site and getattr(self._config.driver, "has_slow_points", False)
        deadline = self._config.service.deadline
        for period, loops in sorted(by_period.items()):
            report = Report(names_plants=is_site)
            cycles.append(Cycle(loops, self._device, site, deadline, report, isolates))
            count = f" {len(loops)} of {len(self._config.loops)} loops" if is_site else ""
            log.info("running%s, one sample every %g s", count, period)
        return cycles

    async def _retire(self, loops: list[Loop]) -> None:
        await self._leave_safe(loops)
        for loop in loops:
            del self._loops[loop.plant]
        self._end({loop.plant: loop.ending for loop in loops if loop.ending})

    async def _leave_safe(self, loops: list[Loop]) -> None:
        writes = [loop.last_writes(is_replaced=isinstance(loop.ending, Replaced)) for loop in loops]
        for values in zip(*writes, strict=True):
            if faults := await self._device.write_safe_values(merged(values)):
                reasons = {point: fault.reason for point, fault in faults.items()}
                log.error("could not leave a safe value in %s", summary(reasons))

    @contextmanager
    def _at_the_cost_of(self, plant: str) -> Iterator[None]:
        try:
            yield
        except ClientError as error:
            self._end({plant: error})

    def _end(self, errors: Mapping[str, ClientError]) -> None:
        self._endings += errors.values()
        for plant, error in errors.items():
            del self._wirings[plant]
            if len(self._config.loops) > 1:
                log.error("%s is out until the gateway restarts: %s", printable(plant), error)
        if not self._wirings:
            # After a takeover a supervisor must not restart the gateway, whatever else went wrong.
            raise max(reversed(self._endings), key=lambda error: isinstance(error, Replaced))


def _task(work: Coroutine[Any, Any, None], stop: asyncio.Event) -> asyncio.Task[None]:
    """One whose failure stops the gateway."""

    def stop_if_failed(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            stop.set()

    task = asyncio.create_task(work)
    task.add_done_callback(stop_if_failed)
    return task


def _fallback(wiring: Wiring) -> Fallback:
    """The loop picks its own values. The stream needs to know only whether it holds its last."""
    return wiring.fallback if isinstance(wiring.fallback, str) else "zero"

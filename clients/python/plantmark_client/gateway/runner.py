"""Starts each loop that proves sound, runs them, and leaves each safe when it ends."""

import asyncio
import gc
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from plantmark_client.errors import ClientError, Replaced, printable
from plantmark_client.gateway.config import Config
from plantmark_client.gateway.cycle import Cycle, merged
from plantmark_client.gateway.device import Device
from plantmark_client.gateway.driver import DeviceError, Point
from plantmark_client.gateway.loop import Loop
from plantmark_client.gateway.notices import Report, log, summary
from plantmark_client.gateway.plants import Plant, describe, doubts, match
from plantmark_client.gateway.wiring import Wiring
from plantmark_client.session import Fallback
from plantmark_client.site import AsyncSite


class Runner:
    """A fault ends only its own loop. When no loop is left, the fault is raised."""

    def __init__(self, config: Config) -> None:
        self._config, self._device = config, Device(config.driver, config.timeout)
        self._wirings = {wiring.plant: wiring for wiring in config.loops}
        self._plants: dict[str, Plant] = {}
        self._loops: dict[str, Loop] = {}
        self._endings: list[ClientError] = []

    async def run(self, stop_signal: Callable[[], asyncio.Event]) -> None:
        """`stop_signal` is called once there is something to leave safe."""
        # Opening a stream displaces any gateway that is running, so every other check comes first.
        unusable = await self._device.open()
        try:
            self._check_points(unusable)
            await self._check_plants()
            async with self._site() as site:
                self._start_loops(site)
                await self._run_loops(site, stop_signal())
        finally:
            await self._device.close()

    def _check_points(self, unusable: Mapping[Point, str]) -> None:
        for wiring in list(self._wirings.values()):
            if point := next((p for p in wiring.points if p in unusable), None):
                self._end({wiring.plant: DeviceError(f"{point}: {unusable[point]}")})

    async def _check_plants(self) -> None:
        service = self._config.service
        for name, plant in (await asyncio.to_thread(describe, service, [*self._wirings])).items():
            # An earlier release describes no plant. For any other refusal, the stream will say why.
            if isinstance(plant, Plant):
                with self._at_the_cost_of(name):
                    match(self._wirings[name], plant, service.deadline)
                    self._plants[name] = plant
                    for point, doubt in doubts(self._wirings[name], plant):
                        log.warning("%s: %s", point, printable(doubt))

    def _site(self) -> AsyncSite:
        service = self._config.service
        return AsyncSite(
            {plant: _fallback(wiring) for plant, wiring in self._wirings.items()},
            url=service.url,
            token=service.token(),
            ca_file=service.ca_file,
            connect_timeout=service.connect_timeout,
        )

    def _start_loops(self, site: AsyncSite) -> None:
        for name, wiring in list(self._wirings.items()):
            with self._at_the_cost_of(name):
                heard = Plant.from_hello(site.hello(name))
                plant = self._plants.get(name, heard)
                if plant.outline != heard.outline:
                    raise ClientError(f"plant {name!r} was changed while the gateway started")
                self._loops[name] = Loop(
                    wiring, match(wiring, plant, self._config.service.deadline)
                )

    async def _run_loops(self, site: AsyncSite, stop: asyncio.Event) -> None:
        by_period, is_site, cycles = defaultdict(list), len(self._config.loops) > 1, []
        for loop in self._loops.values():
            by_period[site.hello(loop.plant).sample_time].append(loop)
        for period, loops in sorted(by_period.items()):
            report = Report(names_plants=is_site)
            cycles.append(Cycle(loops, self._device, site, self._config.service.deadline, report))
            count = f" {len(loops)} of {len(self._config.loops)} loops" if is_site else ""
            log.info("running%s, one sample every %g s", count, period)
        gc.freeze()  # A full collection over every module would cost a fast loop a period.
        tasks = [asyncio.create_task(cycle.run(stop, self._retire)) for cycle in cycles]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self._leave_safe(list(self._loops.values()))
            periods = sum(cycle.periods for cycle in cycles)
            missed = periods - sum(cycle.on_time for cycle in cycles)
            log.info("stopped after %d periods, %d of them missed", periods, missed)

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


def _fallback(wiring: Wiring) -> Fallback:
    """The loop picks its own values. The stream needs to know only whether it holds its last."""
    return wiring.fallback if isinstance(wiring.fallback, str) else "zero"

"""The loops that share a sample time. At each: read for all, step them, and write for all."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress

from plantmark_client.errors import ClientError, SampleRefused
from plantmark_client.gateway.device import Device, Faults
from plantmark_client.gateway.driver import NotWritten, Point
from plantmark_client.gateway.loop import Loop, Values
from plantmark_client.gateway.notices import Report
from plantmark_client.gateway.plants import U_BASE_ADVICE
from plantmark_client.gateway.slow_points import SlowPoints
from plantmark_client.session import Step
from plantmark_client.site import AsyncSite

# The share of the period by which the reply is due, and of that by which the readings are.
DEADLINE_SHARE = 0.9
READ_SHARE = 0.8


class Cycle:
    def __init__(
        self,
        loops: list[Loop],
        device: Device,
        site: AsyncSite,
        deadline: float | None,
        report: Report,
        isolates: bool,
    ) -> None:
        """With `isolates`, points that make the read late are found and left out."""
        self._loops, self._device, self._site, self._report = loops, device, site, report
        self.period = site.hello(loops[0].plant).sample_time
        self._deadline = deadline or DEADLINE_SHARE * self.period
        self._slow, self._isolates = SlowPoints(device, READ_SHARE * self._deadline), isolates
        self._unwritable: set[Loop] = set()
        self.periods = self.on_time = 0

    async def run(
        self, stop: asyncio.Event, retire: Callable[[list[Loop]], Awaitable[None]]
    ) -> None:
        """Run until `stop` is set or every loop has ended. Those that end go to `retire`."""
        start = time.monotonic()
        while self._loops and not stop.is_set():
            # Sample times are counted from the start, so that lateness never adds up.
            tick = start + self.periods * self.period
            behind = time.monotonic() - tick - READ_SHARE * self._deadline
            if behind >= 0:
                lost = math.floor(behind / self.period) + 1
                for loop in self._loops:
                    self._site.skip(loop.plant, lost)
                self.periods += lost
            elif (wait := tick - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait):
                        await stop.wait()
            else:
                await self._write(await self._read_and_step(tick), expires=tick + self.period)
                self.periods += 1
                if ended := [loop for loop in self._loops if loop.ending]:
                    self._loops = [loop for loop in self._loops if not loop.ending]
                    await retire(ended)
                await self._slow.search(until=tick + self.period / 2)

    async def _read_and_step(self, tick: float) -> dict[Loop, Step]:
        left_out = self._slow.left_out
        points = [p for loop in self._loops for p in loop.read_points if p not in left_out]
        values = await self._device.read(points, tick + READ_SHARE * self._deadline)
        readings = left_out | dict(zip(points, values, strict=True))
        if self._isolates:
            self._slow.note(points, values)
        samples = {loop.plant: loop.sample(readings) for loop in self._loops}
        time_left = max(tick + self._deadline - time.monotonic(), 1e-6)
        outcomes = await self._site.step(samples, deadline=time_left)
        self._report.readings(readings)
        self._report.stopped([loop.plant for loop in self._loops if loop.is_plc_stopped])
        steps = {}
        for loop in self._loops:
            if isinstance(outcome := outcomes[loop.plant], ClientError):
                loop.ending = _explained(outcome, loop)
            else:
                steps[loop] = outcome
        return steps

    async def _write(self, steps: Mapping[Loop, Step], expires: float) -> None:
        # A PLC that is slow to read may be slow to write, so its loops go last, and apart. After
        # one late write they get no more, and their heartbeats stop.
        left_out = self._slow.left_out.keys()
        slow = {loop for loop in steps if left_out and not left_out.isdisjoint(loop.read_points)}
        self._unwritable &= slow
        faults = await self._write_together({k: steps[k] for k in steps if k not in slow}, expires)
        for loop in self._unwritable:
            self._site.not_applied(loop.plant)
        if tried := slow - self._unwritable:
            was_free = self._device.is_free
            more = await self._write_together({loop: steps[loop] for loop in tried}, expires)
            if was_free and any(fault.kind == "late" for fault in more.values()):
                self._unwritable |= tried
            faults |= more
        self.on_time += bool(steps) and not (slow or any(loop.is_missed for loop in steps))
        self._report.period({loop.plant: (step, loop.trouble) for loop, step in steps.items()})
        self._report.writes(faults)

    async def _write_together(
        self, steps: Mapping[Loop, Step], expires: float
    ) -> dict[Point, NotWritten]:
        inputs = {loop: loop.inputs(step) for loop, step in steps.items()}
        faults: Faults = await self._device.write(merged(inputs.values()), expires)
        # The flags follow, since they tell how the inputs fared.
        flags = {loop: loop.flags(values, faults) for loop, values in inputs.items()}
        expires = time.monotonic() + min(self.period, 1.0)
        faults = {**faults, **await self._device.write(merged(flags.values()), expires)}
        for loop, step in steps.items():
            loop.finish(flags[loop], faults)
            is_unwritten = loop.step is None or not faults.keys().isdisjoint(inputs[loop])
            if is_unwritten or (loop.trouble and not step.fallback):
                self._site.not_applied(loop.plant)
        return dict(faults)


def merged(values: Iterable[Values]) -> dict[Point, float]:
    return {point: value for each in values for point, value in each.items()}


def _explained(error: ClientError, loop: Loop) -> ClientError:
    if isinstance(error, SampleRefused) and error.code in U_BASE_ADVICE:
        return loop.wiring.section.error("u_base", U_BASE_ADVICE[error.code])
    return error

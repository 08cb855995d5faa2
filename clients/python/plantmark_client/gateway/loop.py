"""At each sample time: read the sensors, step, and write the actuators and the flags."""

import asyncio
import math
import time
from contextlib import suppress

from plantmark_client.errors import ConfigError, Replaced, SampleRefused, printable
from plantmark_client.gateway.config import Config
from plantmark_client.gateway.device import Device
from plantmark_client.gateway.driver import Missing
from plantmark_client.gateway.notices import Notice, log
from plantmark_client.session import Step
from plantmark_client.stream import AsyncStream

# The share of the period by which the reply is due, and of that by which the readings are.
DEADLINE_SHARE = 0.9
READ_SHARE = 0.8
HEARTBEATS = 32768

_ADVICE = {
    "missing_u_base": "u_base: is required, since this plant's controller is external; "
    "list where the PLC keeps its controller's outputs",
    "unexpected_u_base": "u_base: remove it, since this plant's controller is not external",
}


class Gateway:
    def __init__(self, config: Config, device: Device, stream: AsyncStream) -> None:
        self._config, self._device, self._stream = config, device, stream
        self._period = stream.hello.sample_time
        self._deadline = config.deadline or DEADLINE_SHARE * self._period
        self._check_against_the_plant()
        self._is_accepted = self._alarm = False
        self._heartbeat = 0
        self.periods = self.on_time = 0
        self._readings = Notice("every reading is back")
        self._control = Notice("the service's inputs are being applied")
        self._status = Notice("status: ok")

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set or the stream ends."""
        log.info("running, one sample every %g s", self._period)
        try:
            await self._keep_time(stop)
        except Replaced:
            self._is_accepted = False
            raise
        finally:
            if self._is_accepted:
                await self._hand_back()
                missed = self.periods - self.on_time
                log.info("stopped after %d periods, %d of them missed", self.periods, missed)

    async def _keep_time(self, stop: asyncio.Event) -> None:
        start = time.monotonic()
        while not stop.is_set():
            # Sample times are counted from the start, so that lateness never adds up.
            tick = start + self.periods * self._period
            behind = time.monotonic() - tick - READ_SHARE * self._deadline
            if behind >= 0:
                lost = math.floor(behind / self._period) + 1
                self._stream.skip(lost)
                self.periods += lost
            elif (wait := tick - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(wait):
                        await stop.wait()
            else:
                await self._sample(tick)
                self.periods += 1

    async def _sample(self, tick: float) -> None:
        y, u_base = await self._read(tick + READ_SHARE * self._deadline)
        time_left = max(tick + self._deadline - time.monotonic(), 1e-6)
        try:
            step = await self._stream.step(y, u_base or None, deadline=time_left)
        except SampleRefused as error:
            raise ConfigError(_ADVICE.get(error.code, str(error))) from None
        self._report(step)
        # Until the service has accepted a sample, the config is unproven and the alarm unknown.
        self._is_accepted = step.status is not None
        if not self._is_accepted:
            self._stream.not_applied()
            self._control.update("waiting for the service's first reply; nothing is written yet")
            return
        is_written = await self._write_inputs(step, expires=tick + self._period)
        if not is_written:
            self._stream.not_applied()
        is_guarded = is_written and step.fallback is None
        self.on_time += is_guarded
        trouble = (
            f"on the fallback: {step.fallback}" if is_written else "the inputs were not written"
        )
        self._control.update(None if is_guarded else trouble)
        await self._write_flags(on_fallback=not is_guarded, beat=is_written)

    async def _read(self, due: float) -> tuple[list[float | None], list[float | None]]:
        points = [*self._config.sensors, *self._config.u_base]
        readings = await self._device.read(points, due)
        pairs = zip(points, readings, strict=True)
        missing = [f"{point}: {r.reason}" for point, r in pairs if isinstance(r, Missing)]
        self._readings.update(f"missing {'; '.join(missing)}" if missing else None)
        values = [None if isinstance(reading, Missing) else reading for reading in readings]
        sensors = len(self._config.sensors)
        return values[:sensors], values[sensors:]

    async def _write_inputs(self, step: Step, expires: float) -> bool:
        fallback = self._config.fallback
        if step.fallback == "no_u_base" and fallback == "u_base":
            return False
        # Holding is writing nothing: an old input must not be sent to a PLC that has restarted.
        if step.u is None or (step.fallback and fallback == "hold"):
            return True
        inputs = dict(zip(self._config.actuators, step.u, strict=True))
        return await self._device.write(inputs, expires)

    async def _write_flags(self, *, on_fallback: bool, beat: bool) -> None:
        values = {"alarm": int(self._alarm), "on_fallback": int(on_fallback)}
        if beat:
            values["heartbeat"] = (self._heartbeat + 1) % HEARTBEATS
        flags = {point: values[point.role] for point in self._config.flags if point.role in values}
        if await self._device.write(flags, time.monotonic() + min(self._period, 1.0)) and beat:
            self._heartbeat = values["heartbeat"]

    async def _hand_back(self) -> None:
        if not isinstance(safe := self._config.fallback, str):
            inputs = dict(zip(self._config.actuators, safe, strict=True))
            await self._device.write(inputs, time.monotonic() + self._config.timeout)
        await self._write_flags(on_fallback=True, beat=False)

    def _report(self, step: Step) -> None:
        if step.alarm and not self._alarm:
            log.error("ALARM at sample %d: the readings do not answer the watermark", step.seq)
        elif self._alarm and not step.alarm:
            log.info("the alarm was acknowledged")
        self._alarm = step.alarm
        if step.status not in (None, "alarm", "warming_up"):
            self._status.update(
                None if step.status == "ok" else f"status: {printable(step.status)}"
            )

    def _check_against_the_plant(self) -> None:
        hello, config = self._stream.hello, self._config
        for key, found, noun, expected in (
            ("sensors", len(config.sensors), "outputs", hello.outputs),
            ("actuators", len(config.actuators), "inputs", hello.inputs),
        ):
            if found != expected:
                raise ConfigError(
                    f"{key}: expected one for each of the plant's {noun} ({expected}), "
                    f"found {found}; change the list, or service.plant"
                )
        if self._deadline >= self._period:
            raise ConfigError(
                f"service.deadline: expected less than the plant's sample time "
                f"({self._period:g} s), found {self._deadline:g}"
            )

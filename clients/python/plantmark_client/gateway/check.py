"""`--check`: tries what can be tried beside a running gateway, and says what it did not try."""

import asyncio
import math
import time
from collections.abc import Mapping

from plantmark_client.errors import ClientError, Unreachable, printable
from plantmark_client.gateway.config import Config, NoToken
from plantmark_client.gateway.device import Device, Reading
from plantmark_client.gateway.driver import Missing, Point
from plantmark_client.gateway.notices import STOPPED
from plantmark_client.gateway.plants import Plant, describe, doubts, match
from plantmark_client.gateway.wiring import Wiring

# Raw values with which input cards and transmitters report a broken wire or an overflow.
_FAULT_CODES = {
    -(2**15): "0x8000",
    2**15: "0x8000",
    2**15 - 1: "0x7FFF",
    2**16 - 1: "0xFFFF",
    -(2**31): "0x80000000",
    2**31: "0x80000000",
    2**31 - 1: "0x7FFFFFFF",
    2**32 - 1: "0xFFFFFFFF",
    -(2**15) + 1: "-32767",
    -9999: "-9999",
}
# In seconds: how long a PLC is given to advance its counter.
_LONGEST_SCAN = 2.0


async def check(config: Config, *, try_writes: bool) -> None:
    """Prints its findings, and raises if any would keep a loop from running."""
    findings = _Findings(config)
    device = Device(config.driver, config.timeout)
    findings.faults |= await device.open()
    try:
        await findings.read(device)
        await findings.compare_with_the_plants()
        await findings.watch_counters(device)
        if try_writes:
            await findings.write_back(device)
    finally:
        await device.close()
    findings.show()
    if problems := findings.problems():
        raise ClientError("\nerror: ".join(problems))


class _Findings:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._points = [point for wiring in config.loops for point in wiring.points]
        self._to_write = [point for point in self._points if point.is_written]
        self._readings: Mapping[Point, Reading] = {}
        self._remarks: dict[Point, str] = {}
        self._mismatches: list[str] = []
        self._on_writes = "Nothing was written. To try each write, add --try-writes."
        if not self._to_write:
            self._on_writes = "This config writes nothing."
        self._on_plants = ""
        self.faults: dict[Point, str] = {}

    async def compare_with_the_plants(self) -> None:
        loops = self._config.loops
        noun = "the plant" if len(loops) == 1 else f"its {len(loops)} plants"
        try:
            plants = await asyncio.to_thread(
                describe, self._config.service, [w.plant for w in loops]
            )
        except (NoToken, Unreachable) as error:
            self._on_plants = f"The config was not compared with {noun}: {error}."
            return
        for wiring in loops:
            self._compare(wiring, plants[wiring.plant])
        self._on_plants = f"The config {'does not suit' if self._mismatches else 'suits'} {noun}."

    def _compare(self, wiring: Wiring, plant: Plant | ClientError) -> None:
        try:
            if isinstance(plant, ClientError):
                raise plant
            written = match(wiring, plant, self._config).values()
        except ClientError as error:
            self._mismatches.append(str(error))
            return
        for point, doubt in doubts(wiring, plant):
            self._remarks[point] = "; ".join(filter(None, [doubt, self._remarks.get(point)]))
        for point in set(wiring.inputs).difference(written):
            self._remarks[point] = "a measured input, which is never written"
            self._to_write.remove(point)

    async def read(self, device: Device) -> None:
        values = await device.read(self._points, self._soon())
        self._readings = dict(zip(self._points, values, strict=True))
        for point, reading in self._readings.items():
            if why := _unusable(point, reading):
                # What a written point holds now is of no use to the gateway.
                (self._remarks if point.is_written else self.faults).setdefault(point, why)
            elif code := _fault_code(point, reading):
                self._remarks[point] = f"raw {code} is a common fault code; check the sensor"

    async def watch_counters(self, device: Device) -> None:
        still = [p for p in self._points if p.role == "plc_heartbeat" and p not in self.faults]
        give_up = time.monotonic() + _LONGEST_SCAN
        while still and time.monotonic() < give_up:
            await asyncio.sleep(0.1)
            counts = zip(still, await device.read(still, self._soon()), strict=True)
            still = [p for p, now in counts if isinstance(now, Missing) or now == self._readings[p]]
        self.faults |= dict.fromkeys(still, STOPPED)

    async def write_back(self, device: Device) -> None:
        if not self._to_write:
            return
        if self._mismatches:
            self._on_writes = "Nothing was written, since these may be the wrong points."
            return
        taken = 0
        # One at a time, so that each value is fresh and each refusal is its own.
        for point in (point for point in self._to_write if point not in self.faults):
            (value,) = await device.read([point], self._soon())
            if isinstance(value, Missing):
                self.faults[point] = f"has no value to write back: {value.reason}"
            elif fault := (await device.write({point: value}, self._soon())).get(point):
                self.faults[point] = fault.reason
            else:
                taken += 1
        self._on_writes = f"{taken} of {len(self._to_write)} points took back the value they held."

    def show(self) -> None:
        where = getattr(self._config.driver, "where", lambda point: "")
        names = [str(point) for point in self._readings]
        places = [printable(where(point)) for point in self._readings]
        name_width, place_width, lines = max(map(len, names)), max(map(len, places)), []
        for name, place, (point, reading) in zip(
            names, places, self._readings.items(), strict=True
        ):
            value = "missing" if isinstance(reading, Missing) else f"{reading:.7g}"
            note = self.faults.get(point) or self._remarks.get(point)
            after = printable(" ".join(filter(None, [point.unit, note and f"({note})"])))
            lines.append(
                f"{name:{name_width}}  {place:{place_width}}  {value:>12} {after}".rstrip()
            )
        print("\n".join(lines), self._on_plants, self._on_writes, sep="\n", flush=True)

    def problems(self) -> list[str]:
        faults = (f"{point}: {printable(why)}" for point, why in self.faults.items())
        return [*dict.fromkeys(self._mismatches), *faults]

    def _soon(self) -> float:
        """The device's time-out ends a silence. Many points on a slow line may take far longer."""
        return time.monotonic() + (2 + len(self._points)) * self._config.timeout


def _fault_code(point: Point, reading: Reading) -> str | None:
    if isinstance(reading, Missing) or point.role not in ("sensor", "u_base"):
        return None
    raw = (reading - point.offset) / point.scale
    codes = (name for code, name in _FAULT_CODES.items() if math.isclose(raw, code, rel_tol=1e-11))
    return next(codes, None)


def _unusable(point: Point, reading: Reading) -> str | None:
    if isinstance(reading, Missing):
        return reading.reason
    is_tiny = 0 < abs(reading - point.offset) < 1e-20 * abs(point.scale)
    return "implausible: check type, byte_order and word_order" if is_tiny else None

"""Modbus TCP, through pymodbus."""

import time
from collections.abc import Mapping, Sequence

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from plantmark_client.errors import printable
from plantmark_client.gateway.driver import DeviceError, Missing, Point, reset
from plantmark_client.gateway.registers import Place, places_of, runs, span
from plantmark_client.gateway.section import Section

_EXCEPTIONS = {
    1: "illegal function; check `register`",
    2: "illegal address; check `register` and `address`, which counts from 0",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "no path to the unit; check device.unit_id",
    11: "the unit does not answer; check device.unit_id",
}
# The gateway keeps the time limits.
_NEVER = 1e6


class ModbusDriver:
    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._host = settings.text("host")
        self._port = settings.integer("port", 1, 65535, default=502)
        self._unit = settings.integer("unit_id", 0, 255, default=1)
        self._places = places_of(settings, points)
        self._client: AsyncModbusTcpClient | None = None

    async def connect(self) -> None:
        # A retry would repeat a write when it has gone stale.
        self._client = AsyncModbusTcpClient(
            self._host, port=self._port, timeout=_NEVER, retries=0, reconnect_delay=0
        )
        if not await self._client.connect():
            where = f"{printable(self._host)} port {self._port}"
            raise ConnectionError(f"nothing answers at {where}; check device.host and device.port")
        for place in self._places.values():
            try:
                await self._read([place])
            except DeviceError as error:
                raise DeviceError(f"{place.point}: {error}") from None

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        places = sorted(map(self._places.__getitem__, points), key=lambda p: (p.table, p.address))
        values: dict[Point, float | Missing] = {}
        for run in runs(places):
            try:
                values.update(await self._read(run))
            except DeviceError as error:
                values.update({place.point: Missing(str(error)) for place in run})
        return [values[point] for point in points]

    async def write(self, values: Mapping[Point, float], expires: float) -> None:
        for run in runs(self._places[point] for point in values):
            if time.monotonic() >= expires:
                raise DeviceError("the device is too slow to take every write within the period")
            words = [word for place in run for word in place.encode(values[place.point])]
            if run[0].table == "coil":
                reply = await self._ask("write_coils", run, values=list(map(bool, words)))
            else:
                reply = await self._ask("write_registers", run, values=words)
            if reply.isError():
                raise DeviceError(f"{run[0].point}: cannot write {span(run)}: {_refusal(reply)}")

    async def close(self) -> None:
        if client := self._client:
            self._client = None
            reset(client.ctx.transport)
            client.close()

    async def _read(self, run: Sequence[Place]) -> dict[Point, float]:
        start, table = run[0].address, run[0].table
        count = run[-1].end - start
        name = {"coil": "coils", "discrete": "discrete_inputs"}.get(table, f"{table}_registers")
        reply = await self._ask(f"read_{name}", run, count=count)
        if reply.isError():
            raise DeviceError(f"cannot read {span(run)}: {_refusal(reply)}")
        is_bits = run[0].type == "bit"
        words: Sequence[int] = reply.bits if is_bits else reply.registers
        if len(words) != (-(-count // 8) * 8 if is_bits else count):
            raise DeviceError(f"cannot read {span(run)}: the reply has the wrong length")
        return {p.point: p.decode(words[p.address - start : p.end - start]) for p in run}

    async def _ask(self, method: str, run: Sequence[Place], **arguments: object) -> ModbusPDU:
        request = getattr(self._client, method)
        try:
            reply: ModbusPDU = await request(run[0].address, device_id=self._unit, **arguments)
        except ModbusException:
            raise ConnectionError("the connection broke") from None
        return reply


def _refusal(reply: ModbusPDU) -> str:
    code = reply.exception_code
    return f"Modbus exception {code}, {_EXCEPTIONS.get(code, 'see the manual of the device')}"

"""Modbus TCP, through pymodbus."""

import math
import struct
from collections.abc import Sequence

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from plantmark_client.errors import printable
from plantmark_client.gateway.driver import DeviceError, Point, reset
from plantmark_client.gateway.drivers.block_driver import (
    BlockDriver,
    BlockRefused,
    require_time_left,
)
from plantmark_client.gateway.drivers.places import FORMATS, Block, Place
from plantmark_client.gateway.section import Section

_EXCEPTIONS = {
    1: "illegal function; check `register`",
    2: "illegal address; check `register` and `address`, which counts from 0",
    3: "illegal value, or a request too long; see device.max_registers",
    4: "device failure",
    6: "device busy",
    10: "no path to the unit; check device.unit_id",
    11: "the unit does not answer; check device.unit_id",
}
_ADVICE_ON_FUNCTIONS = {
    "write_coil": "try device.write_function: 16",
    "write_register": "try device.write_function: 16",
    "write_coils": "try device.write_function: 6",
    "write_registers": "try device.write_function: 6",
    "mask_write_register": "remove device.mask_write",
}
_READS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
_BIT_TABLES = ("coil", "discrete")
_TYPES = [name for name in FORMATS if name != "uint8"]
_ORDERS = ("big", "little")
_MOST_REGISTERS = 123
# The gateway keeps the time limits.
_NEVER = 1e6


class ModbusDriver(BlockDriver):
    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._host = settings.text("host")
        self._port = settings.integer("port", 1, 65535, default=502)
        self._unit = settings.integer("unit_id", 0, 255, default=1)
        self._writes_singly = settings.choice("write_function", ("16", "6"), "16") == "6"
        self.longest = min(settings.integer("max_registers", 1, 125, 125), _MOST_REGISTERS)
        self.writes_bits = settings.is_set("mask_write")
        orders = [settings.choice(key, _ORDERS) for key in ("byte_order", "word_order")]
        super().__init__(self._checked(_place(point, *orders)) for point in points)
        self._client: AsyncModbusTcpClient | None = None

    async def connect(self) -> dict[Point, str]:
        return await self.unusable_points()

    async def close(self) -> None:
        if client := self._client:
            self._client = None
            reset(client.ctx.transport)
            client.close()

    def bytes_an_address(self, area: str) -> int:
        return 1 if area in _BIT_TABLES else 2

    async def read_block(self, block: Block) -> bytes:
        count = block.end - block.start
        reply = await self._ask(_READS[block.area], block.start, math.inf, count=count)
        if block.area in _BIT_TABLES and len(reply.bits) == -(-count // 8) * 8:
            return bytes(reply.bits[:count])
        if block.area not in _BIT_TABLES and len(reply.registers) == count:
            return struct.pack(f">{count}H", *reply.registers)
        raise DeviceError("the reply has the wrong length")

    async def write_block(self, block: Block, content: bytes, expires: float) -> None:
        values: Sequence[int]
        if block.area == "coil":
            method, values = "write_coil", [bool(byte) for byte in content]
        else:
            method, values = "write_register", struct.unpack(f">{len(content) // 2}H", content)
        if not self._writes_singly:
            await self._ask(f"{method}s", block.start, expires, values=list(values))
            return
        for address, value in enumerate(values, block.start):
            await self._ask(method, address, expires, value=value)

    async def write_bit(self, place: Place, value: bool, expires: float) -> None:
        mask = int.from_bytes(place.encode(1, bytes(2)))
        masks = {"and_mask": 0xFFFF ^ mask, "or_mask": mask * value}
        await self._ask("mask_write_register", place.address, expires, **masks)

    async def _ask(self, method: str, address: int, expires: float, **fields: object) -> ModbusPDU:
        """Some devices hang up when idle, or after each reply. Such a one is dialled again."""
        while True:
            is_fresh = not (self._client and self._client.connected)
            if is_fresh:
                await self._dial()
            require_time_left(expires)
            try:
                request = getattr(self._client, method)
                reply: ModbusPDU = await request(address=address, device_id=self._unit, **fields)
            except (ModbusException, ConnectionError):
                await self.close()
                if is_fresh:
                    raise ConnectionError("the connection broke") from None
            else:
                if reply.isError():
                    raise _refusal(method, reply.exception_code)
                return reply

    async def _dial(self) -> None:
        def fail_open_request(is_connected: bool) -> None:
            """pymodbus would go on waiting for the reply."""
            reply = client.ctx.response_future
            if not is_connected and reply and not reply.done():
                reply.set_exception(ConnectionError())
                reply.exception()  # There may be nobody waiting for it.

        await self.close()
        # pymodbus's own retries would repeat a write when it has gone stale.
        self._client = client = AsyncModbusTcpClient(
            self._host,
            port=self._port,
            timeout=_NEVER,
            retries=0,
            reconnect_delay=0,
            trace_connect=fail_open_request,
        )
        if not await client.connect():
            where = f"{printable(self._host)} port {self._port}"
            raise ConnectionError(f"nothing answers at {where}; check device.host and device.port")

    def _checked(self, place: Place) -> Place:
        entry, size = place.point.settings, place.end - place.address
        if size > self.longest:
            raise entry.error("type", f"takes {size} registers, over device.max_registers")
        # Half of a new float with half of the old is within 1% of one of them. An integer is not.
        if self._writes_singly and place.point.is_written and place.type.endswith("int32"):
            why = "function 6 would write it in halves, between which it may be far off"
            raise entry.error("type", f"{why}; use int16 or float32")
        return place


def _refusal(method: str, code: int) -> DeviceError:
    meaning = _EXCEPTIONS.get(code, "see the manual of the device")
    if code == 1 and method in _ADVICE_ON_FUNCTIONS:
        meaning = f"illegal function; {_ADVICE_ON_FUNCTIONS[method]}"
    # Some devices answer 1 for a register that is read-only.
    kind = BlockRefused if code <= 4 else DeviceError
    return kind(f"Modbus exception {code}, {meaning}")


def _place(point: Point, byte_order: str, word_order: str) -> Place:
    entry = point.settings
    tables = {
        "sensor": ("holding", "input", *_BIT_TABLES),
        "enable": ("holding", "input", *_BIT_TABLES),
        "u_base": ("holding", "input"),
    }.get(point.role, ("holding", "coil") if point.is_flag else ("holding",))
    table, address = entry.choice("register", tables), entry.integer("address", 0, 65535)
    if table in _BIT_TABLES:
        return Place(point, table, address, address + 1, "bit")
    bit = entry.integer("bit", 0, 15) if "coil" in tables and "bit" in entry else None
    if bit is None:
        number_type = entry.choice("type", _TYPES, "uint16" if point.is_flag else None)
        size = struct.calcsize(FORMATS[number_type]) // 2
    else:
        number_type, size = "bit", 1
    if address + size > 65536:
        raise entry.error("address", f"a {number_type} here would run past the last register")
    if size == 1 and (point.is_flag or bit is not None):
        byte_order = "big"  # The device's order is that of its measurements: 1 must not be 256.
    swap_bytes = entry.choice("byte_order", _ORDERS, byte_order) == "little"
    swap_words = entry.choice("word_order", _ORDERS, word_order) == "little"
    return Place(point, table, address, address + size, number_type, bit, swap_bytes, swap_words)

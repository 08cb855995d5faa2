"""Modbus TCP and RTU, through pymodbus."""

import math
import struct
from collections.abc import Sequence

from pymodbus.pdu import ModbusPDU

from plantmark_client.gateway.driver import DeviceError, Point
from plantmark_client.gateway.drivers.block_driver import BlockDriver, BlockRefused
from plantmark_client.gateway.drivers.modbus_link import ModbusLink
from plantmark_client.gateway.drivers.places import FORMATS, Block, Place
from plantmark_client.gateway.section import Section

_EXCEPTIONS = {
    1: "illegal function; check `register`",
    2: "illegal address; check `register` and `address`, which counts from 0",
    3: "illegal value, or a request too long; see device.max_registers",
    4: "device failure",
    6: "device busy; if it needs time, set device.pause_between_requests",
    10: "no path to the unit; check unit_id",
    11: "the unit does not answer; check unit_id",
}
_ADVICE_ON_FUNCTIONS = {
    "write_coil": "try device.write_function: 16",
    "write_register": "try device.write_function: 16",
    "write_coils": "try device.write_function: 6",
    "write_registers": "try device.write_function: 6",
    "mask_write_register": "use a coil or a whole register; or, if the PLC writes no bit of this "
    "word, set device.mask_write: false",
}
_READS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
_BIT_TABLES = ("coil", "discrete")
# The tables in which each point that is only read may lie.
_TABLES = {
    **dict.fromkeys(("sensor", "enable", "has_room"), ("holding", "input", *_BIT_TABLES)),
    **dict.fromkeys(("u_base", "plc_heartbeat"), ("holding", "input")),
}
_TYPES = [name for name in FORMATS if name != "uint8"]
_ORDERS = ("big", "little")
_MOST_REGISTERS = 123


class ModbusDriver(BlockDriver):
    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._link = ModbusLink(settings)
        self.pace, self.device = self._link.pace, self._link.device
        # On a serial line, unit 0 is a broadcast, which every unit obeys and none answers.
        self._lowest_unit = 1 if self._link.is_rtu else 0
        self._unit = settings.integer("unit_id", self._lowest_unit, 255, default=1)
        self._areas: dict[str, tuple[int, str]] = {}
        self._writes_singly = settings.choice("write_function", ("16", "6"), "16") == "6"
        self.longest = min(settings.integer("max_registers", 1, 125, 125), _MOST_REGISTERS)
        self.writes_bits = settings.is_set("mask_write", default=True)
        orders = [settings.choice(key, _ORDERS) for key in ("byte_order", "word_order")]
        super().__init__(self._in_its_unit(self._checked(_place(p, *orders))) for p in points)
        self._link.has_many_units = len({unit for unit, _ in self._areas.values()}) > 1

    async def connect(self) -> dict[Point, str]:
        return await self.look_up()

    async def close(self) -> None:
        self._link.close()

    def bytes_an_address(self, area: str) -> int:
        return 1 if self._areas[area][1] in _BIT_TABLES else 2

    async def read_block(self, block: Block) -> bytes:
        count, (unit, table) = block.end - block.start, self._areas[block.area]
        reply = await self._ask(_READS[table], unit, block.start, math.inf, count=count)
        if table in _BIT_TABLES and len(reply.bits) == -(-count // 8) * 8:
            return bytes(reply.bits[:count])
        if table not in _BIT_TABLES and len(reply.registers) == count:
            return struct.pack(f">{count}H", *reply.registers)
        raise DeviceError("the reply has the wrong length", may_pass=True)

    async def write_block(self, block: Block, content: bytes, expires: float) -> None:
        values: Sequence[int]
        unit, table = self._areas[block.area]
        if table == "coil":
            method, values = "write_coil", [bool(byte) for byte in content]
        else:
            method, values = "write_register", struct.unpack(f">{len(content) // 2}H", content)
        if not self._writes_singly:
            await self._ask(f"{method}s", unit, block.start, expires, values=list(values))
            return
        for address, value in enumerate(values, block.start):
            await self._ask(method, unit, address, expires, value=value)

    async def write_bit(self, place: Place, value: bool, expires: float) -> None:
        mask = int.from_bytes(place.encode(1, bytes(2)))
        masks = {"and_mask": 0xFFFF ^ mask, "or_mask": mask * value}
        unit, _ = self._areas[place.area]
        await self._ask("mask_write_register", unit, place.address, expires, **masks)

    async def _ask(
        self, method: str, unit: int, address: int, expires: float, **fields: object
    ) -> ModbusPDU:
        reply = await self._link.ask(method, unit, expires, address=address, **fields)
        if reply.isError():
            raise _refusal(method, reply.exception_code)
        return reply

    def _in_its_unit(self, place: Place) -> Place:
        """Each unit's tables are areas of their own."""
        unit = place.point.settings.integer("unit_id", self._lowest_unit, 255, default=self._unit)
        area = f"unit {unit} {place.area}"
        self._areas[area] = unit, place.area
        return place._replace(area=area)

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
    return kind(f"Modbus exception {code}, {meaning}", may_pass=code > 3)


def _place(point: Point, byte_order: str, word_order: str) -> Place:
    entry = point.settings
    tables = _TABLES.get(point.role, ("holding", "coil") if point.is_flag else ("holding",))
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

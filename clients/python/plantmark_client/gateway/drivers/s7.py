"""Siemens S7 (PUT/GET on ISO-on-TCP), through python-snap7."""

import math
import re
import struct
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from snap7.async_client import AsyncClient
from snap7.datatypes import S7Area, S7WordLen
from snap7.error import S7Error, S7ProtocolError
from snap7.type import Area

from plantmark_client.errors import cause, printable
from plantmark_client.gateway.driver import DeviceError, Point, reset
from plantmark_client.gateway.drivers.block_driver import (
    BlockDriver,
    BlockRefused,
    wait_to_send,
)
from plantmark_client.gateway.drivers.places import FORMATS, Block, Place
from plantmark_client.gateway.pace import Pace
from plantmark_client.gateway.section import Section

_ADDRESS = re.compile(
    r"%?(?:DB(?P<db>[0-9]{1,5})\.DB|(?P<area>[MIQV]))"
    r"(?:X?(?P<byte>[0-9]{1,5})\.(?P<bit>[0-7])|(?P<width>[BWD])(?P<start>[0-9]{1,5}))"
)
_AREAS = {"DB": Area.DB, "M": Area.MK, "I": Area.PE, "Q": Area.PA}
# An LREAL has no letter of its own, and is given by its first byte.
_TYPES = {"B": ("uint8", "float64"), "W": ("int16", "uint16"), "D": ("int32", "uint32", "float32")}
# The bytes of a write request that are not data, rounded up.
_OVERHEAD = 40
# The gateway keeps the time limits.
_NEVER = 1e6


class S7Driver(BlockDriver):
    writes_bits = True

    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._host = settings.host("host")
        self._port = settings.integer("port", 1, 65535, default=102)
        self._local_tsap, self._remote_tsap = _tsaps(settings)
        self.pace, (kind, place) = Pace(settings), divmod(self._remote_tsap, 256)
        cpu = "rack {} slot {}".format(*divmod(place, 32))
        cpu = f"TSAP {kind:02X}.{place:02X}" if "remote_tsap" in settings else cpu
        self.device = f"{self._host}:{self._port} {cpu}"
        super().__init__(map(_place, points))
        self._client = AsyncClient()

    async def connect(self) -> dict[Point, str]:
        self._client = client = AsyncClient()
        # The library makes the remote TSAP from a connection type, a rack and a slot.
        kind, place = divmod(self._remote_tsap, 256)
        client.set_connection_params(self._host, self._local_tsap, self._remote_tsap)
        client.set_connection_type(kind)
        try:
            await client.connect(self._host, *divmod(place, 32), self._port)
        except S7Error as error:
            where = f"{printable(self._host)} port {self._port}"
            advice = (
                "check device.host, device.rack and device.slot; "
                "a LOGO! or S7-200 needs device.local_tsap and device.remote_tsap"
            )
            raise ConnectionError(f"{where}: {cause(error)}; {advice}") from None
        assert client.connection
        client.connection.timeout = _NEVER
        # The library would split a longer block, perhaps in the middle of a value.
        self.longest = client.pdu_length - _OVERHEAD
        self.pace.connected()
        return await self.look_up()

    async def close(self) -> None:
        # The library's own disconnect would let the kernel deliver a write that has gone stale.
        if (connection := self._client.connection) and connection._writer:
            reset(connection._writer.transport)
        self._client.connection = None

    def bytes_an_address(self, area: str) -> int:
        return 1

    async def read_block(self, block: Block) -> bytes:
        async with self._request(math.inf):
            size = block.end - block.start
            return bytes(await self._client.read_area(*_area(block.area), block.start, size))

    async def write_block(self, block: Block, content: bytes, expires: float) -> None:
        async with self._request(expires):
            await self._client.write_area(*_area(block.area), block.start, bytearray(content))

    async def write_bit(self, place: Place, value: bool, expires: float) -> None:
        """The library's own way rewrites the whole byte, over bits that the PLC may be setting."""
        (area, number), protocol = _area(place.area), self._client.protocol
        position = 8 * place.address + (place.bit or 0)
        request = protocol.build_write_request(
            S7Area(area), number, position, S7WordLen.BIT, bytes([value])
        )
        async with self._request(expires):
            reply = await self._client.iso_exchange_buffer(bytearray(request))
            protocol.check_write_response(protocol.parse_response(bytes(reply)))

    @asynccontextmanager
    async def _request(self, expires: float) -> AsyncIterator[None]:
        await wait_to_send(self.pace, expires)
        try:
            yield
        except S7ProtocolError as error:
            self.pace.answered()
            raise _refusal(error) from None
        self.pace.answered()


def _refusal(error: S7ProtocolError) -> Exception:
    if error.error_code:
        advice = "permit PUT/GET access in the CPU's protection settings"
        return DeviceError(f"{cause(error)}; {advice}")
    _, is_of_an_item, why = cause(error).partition("operation failed: ")
    # A refused item may state a length and carry no data, which the library takes for damage.
    if not is_of_an_item and "item is truncated" not in cause(error):
        return error
    advice = "check `address`, and turn the block's optimized access off"
    # A data block is absent while it is being loaded.
    return BlockRefused(f"{why or 'refused'}; {advice}", may_pass=True)


def _tsaps(settings: Section) -> tuple[int, int]:
    local = _tsap(settings, "local_tsap") if "local_tsap" in settings else 0x0100
    if "remote_tsap" not in settings:
        rack, slot = settings.integer("rack", 0, 7, default=0), settings.integer("slot", 0, 31, 1)
        return local, 0x0100 | rack << 5 | slot
    for key in ("rack", "slot"):
        if key in settings:
            raise settings.error(key, "has no place beside remote_tsap; remove one of the two")
    return local, _tsap(settings, "remote_tsap")


def _tsap(settings: Section, key: str) -> int:
    text = settings.text(key)
    if re.fullmatch(r"[0-9A-Fa-f]{1,2}\.[0-9A-Fa-f]{2}", text):
        return int(text.replace(".", ""), 16)
    # Manuals write 10.00 as 1000, and programs write it as 4096.
    if not re.fullmatch("0x[0-9A-Fa-f]{1,4}", text):
        expected = "a TSAP in hexadecimal, such as 02.00 or 0x0200"
        raise settings.error(key, f"expected {expected}, found {text!r}")
    return settings.integer(key, 0, 0xFFFF)


def _area(name: str) -> tuple[Area, int]:
    """The area and the number of the data block, from `DB10 byte` or `M byte`."""
    letters = name.split()[0].rstrip("0123456789")
    return _AREAS[letters], int(name.split()[0].removeprefix(letters) or 0)


def _place(point: Point) -> Place:
    entry = point.settings
    found = _ADDRESS.fullmatch((text := entry.text("address")).upper())
    if not found or not 0 < int(found["db"] or 1) < 65536:
        expected = "an address such as DB10.DBD4, DB10.DBX0.1, MW20, IW64 or VW8"
        raise entry.error("address", f"expected {expected}, found {text!r}")
    if point.is_written and found["area"] in ("I", "Q"):
        why = "the PLC's program must stay between the gateway and the I/O"
        raise entry.error("address", f"expected a data block or M, since {why}")
    # A LOGO! or S7-200 serves its V memory as data block 1.
    letters = "DB1" if found["area"] == "V" else found["area"] or f"DB{int(found['db'])}"
    area = f"{letters} byte"
    if found["bit"]:
        byte = int(found["byte"])
        return Place(point, area, byte, byte + 1, "bit", int(found["bit"]))
    types, start = _TYPES[found["width"]], int(found["start"])
    number_type = entry.choice("type", types, types[0] if point.is_flag else None)
    return Place(point, area, start, start + struct.calcsize(FORMATS[number_type]), number_type)

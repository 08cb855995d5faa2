"""What Modbus and S7 share: requests for blocks of numbered memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from plantmark_client.gateway.driver import (
    TOO_SLOW,
    DeviceError,
    Missing,
    NotWritten,
    Point,
    refusal,
)
from plantmark_client.gateway.drivers.number_types import fit, unsuitable
from plantmark_client.gateway.drivers.places import Block, Place, blocks, refuse_overlaps
from plantmark_client.gateway.pace import Pace


class BlockRefused(DeviceError):
    """A refusal that one address in the block may have caused, so that the rest is worth asking."""


class Expired(Exception):
    """It is too late to send this write."""


class BlockDriver(ABC):
    """Merges neighbours into one request, and halves a refused one to find the point at fault."""

    pace: Pace
    device: str
    """Where the device is, for people."""
    longest: int
    """How many addresses one request may span."""
    writes_bits: bool
    """Whether the device can set one bit and leave its neighbours alone."""

    def __init__(self, places: Iterable[Place]) -> None:
        self._places = {place.point: place for place in places}
        refuse_overlaps(self._places.values())
        for point, place in self._places.items():
            if why := unsuitable(point, place.type):
                raise point.settings.error("type", why)
        self._existing = _addresses(self._places.values())

    @abstractmethod
    async def read_block(self, block: Block) -> bytes: ...

    @abstractmethod
    async def write_block(self, block: Block, content: bytes, expires: float) -> None: ...

    @abstractmethod
    async def write_bit(self, place: Place, value: bool, expires: float) -> None: ...

    @abstractmethod
    def bytes_an_address(self, area: str) -> int: ...

    def where(self, point: Point) -> str:
        place = self._places[point]
        kind = place.type if place.bit is None else f"bit {place.bit}"
        return f"{self.device}, {place.area} {place.address}, {kind}"

    def is_integer(self, point: Point) -> bool:
        return "int" in self._places[point].type

    async def look_up(self, points: Sequence[Point] | None = None) -> dict[Point, str]:
        """Why each of these points, or of all, cannot be used."""
        points = list(self._places) if points is None else points
        readings = zip(points, await self.read(points), strict=True)
        faults = {point: r.reason for point, r in readings if isinstance(r, Missing)}
        self._existing -= _addresses(self._places[point] for point in faults)
        self._existing |= _addresses(self._places[p] for p in points if p not in faults)
        return faults

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        values: dict[Point, float | Missing] = {}
        pending = blocks(map(self._places.__getitem__, points), self.longest, self._may_read_on)
        while pending:
            block = pending.pop(0)
            try:
                content = await self.read_block(block)
            except DeviceError as error:
                if _is_worth_halving(block, error):
                    pending += block.halves()
                else:
                    missing = Missing(error.reason(f"cannot read {block}: "))
                    values |= {place.point: missing for place in block.places}
            else:
                values |= {p.point: p.decode(content[self._slice(block, p)]) for p in block.places}
        return [values[point] for point in points]

    async def write(self, values: Mapping[Point, float], expires: float) -> dict[Point, NotWritten]:
        values, faults = fit(values, lambda point: self._places[point].type)
        pending = blocks(map(self._places.__getitem__, values), self.longest, self._may_write_on)
        # A heartbeat goes last, since it vouches for what was written before it.
        pending.sort(key=lambda block: any(p.point.role == "heartbeat" for p in block.places))
        while pending:
            block = pending.pop(0)
            try:
                await self._write(block, values, expires)
            except Expired:
                faults |= {place.point: TOO_SLOW for place in block.places}
            except DeviceError as error:
                if _is_worth_halving(block, error):
                    pending += block.halves()
                else:
                    why = error.reason(f"cannot write {block}: ")
                    # An address that was read and takes no write is not one that has yet to load.
                    fault = NotWritten(why) if isinstance(error, BlockRefused) else refusal(why)
                    faults |= {place.point: fault for place in block.places}
        return faults

    async def _write(self, block: Block, values: Mapping[Point, float], expires: float) -> None:
        await wait_to_send(self.pace, expires)
        first = block.places[0]
        if self.writes_bits and first.bit is not None:
            return await self.write_bit(first, bool(values[first.point]), expires)
        content = bytearray((block.end - block.start) * self.bytes_an_address(block.area))
        if any(place.bit is not None for place in block.places):
            content[:] = await self.read_block(block)
        for place in block.places:
            part = self._slice(block, place)
            content[part] = place.encode(values[place.point], bytes(content[part]))
        await self.write_block(block, bytes(content), expires)

    def _may_read_on(self, block: Block, place: Place) -> bool:
        """A gap is read across only where other points lie: anything else may not exist."""
        return all((block.area, gap) in self._existing for gap in range(block.end, place.address))

    def _may_write_on(self, block: Block, place: Place) -> bool:
        has_bit = place.bit is not None or block.places[0].bit is not None
        return place.address <= block.end and not (has_bit and self.writes_bits)

    def _slice(self, block: Block, place: Place) -> slice:
        width = self.bytes_an_address(block.area)
        return slice((place.address - block.start) * width, (place.end - block.start) * width)


async def wait_to_send(pace: Pace, expires: float) -> None:
    if not pace.is_too_late(expires):
        await pace.wait()
    if pace.is_too_late(expires):
        raise Expired


def _is_worth_halving(block: Block, error: DeviceError) -> bool:
    return isinstance(error, BlockRefused) and len(block.places) > 1


def _addresses(places: Iterable[Place]) -> set[tuple[str, int]]:
    return {(p.area, address) for p in places for address in range(p.address, p.end)}

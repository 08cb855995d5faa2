"""Where values lie in a device whose memory is numbered, and which of them can share a request."""

import struct
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from plantmark_client.gateway.driver import Point
from plantmark_client.gateway.drivers.number_types import with_bit

FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "float32": ">f",
    "float64": ">d",
    "uint8": ">B",
}


class Place(NamedTuple):
    """A value in `area`, from `address` up to `end`. An address holds a register, byte or coil."""

    point: Point
    area: str
    address: int
    end: int
    type: str
    bit: int | None = None
    """Which bit of the address, if the point has only one of them."""
    swap_bytes: bool = False
    swap_words: bool = False

    def decode(self, content: bytes) -> float:
        if self.type == "bit":
            return float(int.from_bytes(self._reordered(content)) >> (self.bit or 0) & 1)
        return float(struct.unpack(FORMATS[self.type], self._reordered(content))[0])

    def encode(self, value: float, present: bytes) -> bytes:
        """What replaces `present`, of which a bit keeps the rest."""
        if self.type == "bit":
            word = with_bit(int.from_bytes(self._reordered(present)), self.bit or 0, value)
            return self._reordered(word.to_bytes(len(present)))
        return self._reordered(struct.pack(FORMATS[self.type], value))

    def _reordered(self, content: bytes) -> bytes:
        """From big-endian to the device's order, or back."""
        if not (self.swap_bytes or self.swap_words):
            return content
        words = [content[start : start + 2] for start in range(0, len(content), 2)]
        if self.swap_bytes:
            words = [word[::-1] for word in words]
        return b"".join(reversed(words) if self.swap_words else words)


@dataclass
class Block:
    """Places that share one request."""

    area: str
    start: int
    end: int
    places: list[Place]

    @classmethod
    def of(cls, places: Sequence[Place]) -> "Block":
        return cls(places[0].area, places[0].address, max(p.end for p in places), list(places))

    def halves(self) -> list["Block"]:
        middle = len(self.places) // 2
        return [Block.of(self.places[:middle]), Block.of(self.places[middle:])]

    def __str__(self) -> str:
        last = self.end - 1
        return f"{self.area} {self.start}" + (f" to {last}" if last > self.start else "")


def blocks(
    places: Iterable[Place], longest: int, may_join: Callable[[Block, Place], bool]
) -> list[Block]:
    found: list[Block] = []
    for place in sorted(places, key=lambda place: (place.area, place.address)):
        last = found[-1] if found and found[-1].area == place.area else None
        if last and place.end - last.start <= longest and may_join(last, place):
            last.places.append(place)
            last.end = max(last.end, place.end)
        else:
            found.append(Block.of([place]))
    return found


def refuse_shared(key: str, parts: Iterable[tuple[Point, Hashable, int | None]]) -> None:
    """For devices whose values have names. Each part is a point, its value and any bit of that."""
    users: dict[Hashable, list[tuple[Point, int | None]]] = defaultdict(list)
    for point, value, bit in parts:
        for other, other_bit in users[value]:
            is_shared = bit == other_bit or None in (bit, other_bit)
            if is_shared and (point.is_written or other.is_written):
                advice = f"a point that is written needs a {key} of its own"
                raise point.settings.error(key, f"is also the {key} of {other}; {advice}")
        users[value].append((point, bit))


def refuse_overlaps(places: Iterable[Place]) -> None:
    users: dict[tuple[str, int], list[Place]] = defaultdict(list)
    for place in places:
        for address in range(place.address, place.end):
            for other in users[place.area, address]:
                is_written = place.point.is_written or other.point.is_written
                if is_written and (place.bit == other.bit or None in (place.bit, other.bit)):
                    raise place.point.settings.error(
                        "address",
                        f"overlaps {other.point}, which takes {Block.of([other])}; "
                        "a point that is written needs a place of its own",
                    )
            users[place.area, address].append(place)

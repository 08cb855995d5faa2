"""Where a value lies in a Modbus device, and how its bytes are arranged."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from plantmark_client.errors import ConfigError
from plantmark_client.gateway.driver import Point, fitted
from plantmark_client.gateway.section import Section

_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
_BIT_TABLES = ("coil", "discrete")
_ORDERS = ("big", "little")
# One request may write 123 registers.
_LONGEST_RUN = 123


@dataclass(frozen=True)
class Place:
    point: Point
    table: str
    address: int
    type: str
    swap_bytes: bool = False
    swap_words: bool = False

    @property
    def size(self) -> int:
        return 1 if self.type == "bit" else struct.calcsize(f">{_FORMATS[self.type]}") // 2

    @property
    def end(self) -> int:
        return self.address + self.size

    def decode(self, words: Sequence[int]) -> float:
        if self.type == "bit":
            return float(words[0])
        content = struct.pack(self._words, *(words[::-1] if self.swap_words else words))
        return float(struct.unpack(f">{_FORMATS[self.type]}", content)[0])

    def encode(self, value: float) -> Sequence[int]:
        value = fitted(self.point, value, self.type)
        if self.type == "bit":
            return [int(value)]
        words = struct.unpack(self._words, struct.pack(f">{_FORMATS[self.type]}", value))
        return words[::-1] if self.swap_words else words

    @property
    def _words(self) -> str:
        return f"{'<' if self.swap_bytes else '>'}{self.size}H"


def places_of(device: Section, points: Sequence[Point]) -> dict[Point, Place]:
    byte_order, word_order = (device.choice(key, _ORDERS) for key in ("byte_order", "word_order"))
    places = [_place(point, byte_order, word_order) for point in points]
    for first, second in combinations(places, 2):
        overlap = first.address < second.end and second.address < first.end
        is_written = first.point.is_written or second.point.is_written
        if first.table == second.table and overlap and is_written:
            raise ConfigError(
                f"{second.point.settings.key}.address: overlaps {first.point}, which takes "
                f"{span([first])}; a point that is written needs a place of its own"
            )
    return {place.point: place for place in places}


def runs(places: Iterable[Place]) -> list[list[Place]]:
    """Neighbours in the given order share a request. A gap is never bridged: it may not exist."""
    found: list[list[Place]] = []
    for place in places:
        run = found[-1] if found else []
        is_next = run and (run[-1].table, run[-1].end) == (place.table, place.address)
        if is_next and place.end - run[0].address <= _LONGEST_RUN:
            run.append(place)
        else:
            found.append([place])
    return found


def span(run: Sequence[Place]) -> str:
    first, last = run[0].address, run[-1].end - 1
    return f"{run[0].table} {first}" + (f" to {last}" if last > first else "")


def _place(point: Point, byte_order: str, word_order: str) -> Place:
    entry = point.settings
    tables = {
        "sensor": ("holding", "input", *_BIT_TABLES),
        "u_base": ("holding", "input"),
        "actuator": ("holding",),
    }.get(point.role, ("holding", "coil"))
    table, address = entry.choice("register", tables), entry.integer("address", 0, 65535)
    if table in _BIT_TABLES:
        return Place(point, table, address, "bit")
    is_flag = "coil" in tables and point.is_written
    place = Place(
        point,
        table,
        address,
        entry.choice("type", _FORMATS, "uint16" if is_flag else None),
        entry.choice("byte_order", _ORDERS, byte_order) == "little",
        entry.choice("word_order", _ORDERS, word_order) == "little",
    )
    if place.end > 65536:
        raise entry.error("address", f"a {place.type} here would run past the last register, 65535")
    return place

"""Rockwell Logix tags over EtherNet/IP, through pylogix, which blocks and so runs on a thread."""

import asyncio
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pylogix import PLC

from plantmark_client.errors import printable
from plantmark_client.gateway.driver import (
    TOO_SLOW,
    Missing,
    NotReady,
    NotWritten,
    Point,
    drop_unsent_on_close,
    refusal,
)
from plantmark_client.gateway.drivers.logix_tags import Tag, refuse_shared_tags
from plantmark_client.gateway.drivers.number_types import fit, unsuitable
from plantmark_client.gateway.pace import Pace
from plantmark_client.gateway.section import Section

# By CIP's code.
_NUMBER_TYPES = {
    0xC1: "bit",
    0xC2: "int8",
    0xC3: "int16",
    0xC4: "int32",
    0xC5: "int64",
    0xC6: "uint8",
    0xC7: "uint16",
    0xC8: "uint32",
    0xC9: "uint64",
    0xCA: "float32",
    0xCB: "float64",
}
# Logix keeps an array of BOOL in these, and pylogix takes every one for such an array.
_DWORD = 0xD3
# pylogix gets at a bit only in a signed integer. The requests name no type, so it is told of one.
_SIGNED = {0xC6: 0xC2, 0xC7: 0xC3, 0xC8: 0xC4, 0xC9: 0xC5, _DWORD: 0xC4}
_LOST = ("Connection failure", "Connection lost")
# In bytes, and more than pylogix allows for them: a request's header, and a write less its name.
_REQUEST_OVERHEAD, _WRITE_OVERHEAD = 16, 40


class EthernetIpDriver:
    """pylogix has no public way to keep it from redialling, to pause it, to reset its socket or to
    learn a tag's type. For those, this uses its `conn` and `KnownTags`."""

    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._host = settings.host("host")
        self._port = settings.integer("port", 1, 65535, default=44818)
        self._slot = settings.integer("slot", 0, 255, default=0)
        self._is_micro800 = settings.is_set("micro800")
        self.pace = Pace(settings)
        self._tags = {point: Tag.of(point) for point in points}
        refuse_shared_tags(self._tags)
        self._codes: dict[Point, int] = {}
        self._unusable: dict[Point, str] = {}
        self._plc: Any = None
        self._is_busy = False

    async def connect(self) -> dict[Point, str]:
        self._plc = plc = PLC(self._host, self._slot, Micro800=self._is_micro800, port=self._port)
        plc.conn.msg_socket.close()  # pylogix opens this spare one, and never closes it.
        self._is_busy = True
        is_connected, why = await asyncio.to_thread(plc.conn.connect)
        if not is_connected:
            where = f"{printable(self._host)} port {self._port}"
            raise ConnectionError(f"{where}: {printable(why)}; check device.host and device.slot")
        # pylogix would dial again by itself, and then send a write that has gone stale.
        plc.conn.connect = lambda *_: (plc.conn.SocketConnected, _LOST[0])
        plc.conn.send = self._paced(plc.conn.send)
        plc.conn.Socket.settimeout(None)
        self.pace.connected()
        return await self.look_up(list(self._tags))

    def where(self, point: Point) -> str:
        return f"{self._host}:{self._port} slot {self._slot}, {self._tags[point]}"

    def is_integer(self, point: Point) -> bool:
        """Known only once it is connected."""
        return "int" in _NUMBER_TYPES.get(self._codes.get(point, 0), "")

    async def look_up(self, points: Sequence[Point]) -> dict[Point, str]:
        replies = await self._ask(self._plc.Read, [self._tags[point].word for point in points])
        for point, reply in zip(points, replies, strict=True):
            self._unusable.pop(point, None)
            if fault := self._note_type(point, reply):
                self._unusable[point] = fault
        return {point: self._unusable[point] for point in points if point in self._unusable}

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        usable = [point for point in points if point not in self._unusable]
        alone = [p for p in usable if self._codes[p] == _DWORD and self._needs_signed_type(p)]
        replies = {}
        for point in alone:
            with self._as_signed(point):
                (replies[point],) = await self._ask(self._plc.Read, [self._tags[point].word])
        if others := [point for point in usable if point not in replies]:
            words = [self._tags[point].word for point in others]
            replies |= zip(others, await self._ask(self._plc.Read, words), strict=True)
        return [
            _reading(replies[p], self._tags[p].bit) if p in replies else Missing(self._unusable[p])
            for p in points
        ]

    async def write(self, values: Mapping[Point, float], expires: float) -> dict[Point, NotWritten]:
        usable = {point: value for point, value in values.items() if point not in self._unusable}
        usable, faults = fit(usable, self._number_type)
        faults |= {p: refusal(self._unusable[p]) for p in values if p in self._unusable}
        for batch in self._batches(list(usable)):
            if self.pace.is_too_late(expires):
                faults |= dict.fromkeys(batch, TOO_SLOW)
                continue
            writes = [(str(self._tags[point]), usable[point]) for point in batch]
            with self._as_signed(batch[0]):
                replies = await self._ask(self._plc.Write, writes)
            for point, reply in zip(batch, replies, strict=True):
                if reply.Status != "Success":
                    advice = "its External Access must be Read/Write"
                    faults[point] = NotWritten(f"cannot be written: {reply.Status}; {advice}")
        return faults

    async def close(self) -> None:
        plc, self._plc = self._plc, None
        if plc is None:
            return
        try:
            if not self._is_busy:
                await asyncio.to_thread(plc.Close)  # This frees one of the PLC's connections.
        finally:
            drop_unsent_on_close(plc.conn.Socket)
            with suppress(OSError):
                plc.conn.Socket.shutdown(socket.SHUT_RD)  # This wakes a thread that is waiting.
            plc.conn.Socket.close()

    async def _ask(self, request: Callable[[list[Any]], list[Any]], items: list[Any]) -> list[Any]:
        self._is_busy = True
        replies = await asyncio.to_thread(request, items)
        if not self._plc.conn.SocketConnected or any(r.Status in _LOST for r in replies):
            raise ConnectionError("the connection broke")
        self._is_busy = False
        return replies

    def _paced(self, send: Callable[..., Any]) -> Callable[..., Any]:
        """One call of pylogix may make many requests."""

        def send_in_its_turn(*request: object) -> Any:
            if seconds := self.pace.time_to_wait():
                time.sleep(seconds)
            status, reply = send(*request)
            if reply:
                self.pace.answered()
            return status, reply

        return send_in_its_turn

    def _batches(self, points: list[Point]) -> list[list[Point]]:
        """Each fits in one request. pylogix drops a bit that does not, and reports success."""
        batches: list[list[Point]] = []
        room = 0
        for point in points:
            word = self._tags[point].word
            size = _WRITE_OVERHEAD + len(word) + 2 * word.count(".")
            is_alone = self._is_micro800 or self._needs_signed_type(point)
            if is_alone or size > room:
                batches.append([])
                room = 0 if is_alone else self._plc.ConnectionSize - _REQUEST_OVERHEAD
            batches[-1].append(point)
            room -= size
        return batches

    def _needs_signed_type(self, point: Point) -> bool:
        return self._tags[point].bit is not None and self._codes[point] in _SIGNED

    @contextmanager
    def _as_signed(self, point: Point) -> Iterator[None]:
        if not self._needs_signed_type(point):
            yield
            return
        known, name = self._plc.KnownTags, self._tags[point].array
        code, size = known[name]
        known[name] = _SIGNED[self._codes[point]], size
        try:
            yield
        finally:
            known[name] = code, size

    def _number_type(self, point: Point) -> str:
        is_bit = self._tags[point].bit is not None or self._codes[point] == _DWORD
        return "bit" if is_bit else _NUMBER_TYPES[self._codes[point]]

    def _note_type(self, point: Point, reply: Any) -> str | None:
        """Returns why the point cannot be used, if it cannot."""
        tag = self._tags[point]
        if reply.Status != "Success":
            advice = "check `tag`; a program's own tag is Program:NAME.TAG"
            return NotReady(f"cannot read {tag}: {reply.Status}; {advice}")
        self._codes[point] = code = self._plc.KnownTags[tag.array][0]
        if code == _DWORD:
            is_bool = tag.word != tag.array and not self._is_micro800
            if not is_bool and tag.bit is None:
                return f"expected one bit of {tag}, such as {tag}.0, or {tag}[0] in a BOOL array"
            bits = 0 if is_bool else 32
        elif code in _NUMBER_TYPES:
            bits = int(_NUMBER_TYPES[code].partition("int")[2] or 0)
        else:
            return f"expected a tag that holds one number or BOOL; name a member of {tag}"
        if tag.bit is not None and tag.bit >= bits:
            return f"{tag.word} has " + (
                f"only bits 0 to {bits - 1}" if bits else "no bits to name"
            )
        return unsuitable(point, self._number_type(point))


def _reading(reply: Any, bit: int | None) -> float | Missing:
    if reply.Status != "Success":
        return Missing(str(reply.Status))
    if not isinstance(reply.Value, int | float if bit is None else int):
        return Missing("not a number")
    return float(reply.Value if bit is None else reply.Value >> bit & 1)

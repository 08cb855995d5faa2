"""Rockwell Logix tags over EtherNet/IP, through pylogix, which blocks and so runs on a thread."""

import asyncio
import re
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pylogix import PLC
from pylogix.utils import bit_of_word, parse_tag_name

from plantmark_client.errors import printable
from plantmark_client.gateway.driver import (
    TOO_SLOW,
    Missing,
    NotWritten,
    Point,
    drop_unsent_on_close,
)
from plantmark_client.gateway.drivers.number_types import fit, unsuitable
from plantmark_client.gateway.section import Section

# By CIP's code. An array of BOOL is kept as 0xD3.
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
    0xD3: "bit",
}
_MEMBER = r"[A-Za-z_][A-Za-z0-9_:]*(\[[0-9]{1,9}(,[0-9]{1,9}){0,2}\])?"
_TAG = re.compile(rf"{_MEMBER}(\.{_MEMBER})*(\.[0-9]{{1,2}})?")
_LOST = ("Connection failure", "Connection lost")
# The clock is looked at between one batch of writes and the next.
_WRITES_A_BATCH = 50


class EthernetIpDriver:
    def __init__(self, settings: Section, points: Sequence[Point]) -> None:
        self._host = settings.text("host")
        self._port = settings.integer("port", 1, 65535, default=44818)
        self._slot = settings.integer("slot", 0, 255, default=0)
        self._is_micro800 = settings.is_set("micro800")
        self._tags = {point: _tag(point) for point in points}
        _refuse_shared_tags(self._tags)
        self._types: dict[Point, str] = {}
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
        plc.conn.Socket.settimeout(None)
        replies = await self._ask(plc.Read, list(self._tags.values()))
        faults = map(self._note_type, self._tags, replies)
        self._unusable = {p: fault for p, fault in zip(self._tags, faults, strict=True) if fault}
        return self._unusable

    async def read(self, points: Sequence[Point]) -> list[float | Missing]:
        replies = await self._ask(self._plc.Read, [self._tags[point] for point in points])
        return [_reading(reply) for reply in replies]

    async def write(self, values: Mapping[Point, float], expires: float) -> dict[Point, NotWritten]:
        usable = {point: value for point, value in values.items() if point not in self._unusable}
        usable, faults = fit(usable, self._types.__getitem__)
        faults |= {p: NotWritten(self._unusable[p]) for p in values if p in self._unusable}
        points, size = list(usable), 1 if self._is_micro800 else _WRITES_A_BATCH
        for start in range(0, len(points), size):
            batch = points[start : start + size]
            if time.monotonic() >= expires:
                faults |= dict.fromkeys(batch, TOO_SLOW)
                continue
            replies = await self._ask(self._plc.Write, [(self._tags[p], usable[p]) for p in batch])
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

    def _note_type(self, point: Point, reply: Any) -> str | None:
        """Returns why the point cannot be used, if it cannot."""
        tag = self._tags[point]
        if reply.Status != "Success":
            advice = "check `tag`; a program's own tag is Program:NAME.TAG"
            return f"cannot read {tag}: {reply.Status}; {advice}"
        code = self._plc.KnownTags[parse_tag_name(tag)[1]][0]
        if code not in _NUMBER_TYPES:
            return f"expected a tag that holds one number or BOOL; name a member of {tag}"
        self._types[point] = "bit" if bit_of_word(tag) else _NUMBER_TYPES[code]
        return unsuitable(point, self._types[point])


def _reading(reply: Any) -> float | Missing:
    if reply.Status != "Success":
        return Missing(str(reply.Status))
    return float(reply.Value) if isinstance(reply.Value, int | float) else Missing("not a number")


def _tag(point: Point) -> str:
    if not _TAG.fullmatch(tag := point.settings.text("tag")):
        expected = "a tag such as Level, Loop.PV, Levels[3], Flags.2 or Program:Main.Level"
        raise point.settings.error("tag", f"expected {expected}, found {tag!r}")
    return tag


def _refuse_shared_tags(tags: Mapping[Point, str]) -> None:
    users: dict[str, Point] = {}
    for point, tag in tags.items():
        other = users.setdefault(tag.lower(), point)  # Logix ignores case.
        if other is not point and (point.is_written or other.is_written):
            advice = "a point that is written needs a tag of its own"
            raise point.settings.error("tag", f"is also the tag of {other}; {advice}")

"""Requests on an RTU line, where frames get damaged and a reply does not name its request.

A unit ignores a damaged request, and pymodbus drops a damaged reply in silence. So pymodbus only
sends here, and the replies are picked from the bytes that it hears.
"""

import asyncio
import math
import time
from collections import Counter
from contextlib import suppress
from typing import Any

from pymodbus.client import ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU

from plantmark_client.gateway.driver import DeviceError
from plantmark_client.gateway.drivers.block_driver import wait_to_send
from plantmark_client.gateway.notices import log
from plantmark_client.gateway.pace import Pace

_LAST_READ_FUNCTION = 4
# In seconds. A reply is overdue after twice its usual time and this much more.
_SLACK = 0.03
_ECHOES = "the adapter echoes each request; set device.local_echo: true"


class RtuLine:
    def __init__(self, pace: Pace, has_echo: bool) -> None:
        self._pace, self._has_echo, self._has_stray_echo = pace, has_echo, False
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._sent = self._heard = b""
        self._reply: asyncio.Future[ModbusPDU] | None = None
        self._usual_times: dict[tuple[object, ...], float] = {}
        self._losses: Counter[int] = Counter()
        self.is_garbled = False
        """Whether the latest request drew bytes that were not a sound frame."""

    async def ask(
        self,
        client: ModbusBaseClient,
        method: str,
        unit: int,
        expires: float,
        fields: dict[str, Any],
    ) -> ModbusPDU:
        """Asks until it is answered or cancelled."""
        if self._has_stray_echo:
            # The reply that followed the echo may yet come, and would be taken for this one's.
            raise DeviceError(_ECHOES)
        key = unit, method, fields["address"], fields.get("count")
        self.is_garbled = False
        while True:
            sent, patience = time.monotonic(), 2 * self._usual_times.get(key, math.inf) + _SLACK
            if reply := await self._try(client, method, unit, fields, patience):
                self._usual_times[key] = time.monotonic() - sent
                return reply
            self._usual_times[key] = patience
            self._count_loss(unit)
            # The reply may only be late, and would then be taken for that of a later request. A
            # unit answers in order, so any answer to another function proves that none is to come.
            is_holding = method == "read_holding_registers"
            other = "read_input_registers" if is_holding else "read_holding_registers"
            await self._try(client, other, unit, {"address": fields["address"]}, math.inf)
            self._pace.answered()
            await wait_to_send(self._pace, expires)

    def trace(self, is_sending: bool, data: bytes) -> bytes:
        """pymodbus calls this with each request, and then with all that it has heard since."""
        if is_sending:
            self._sent, self._heard = data, b""
            return data
        if self._reply and not self._reply.done():
            self._hear(self._reply, data)
        return b""

    def hung_up(self) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_exception(ConnectionError())

    async def _try(
        self, client: ModbusBaseClient, method: str, unit: int, fields: dict[str, Any], wait: float
    ) -> ModbusPDU | None:
        self._reply = asyncio.get_running_loop().create_future()
        try:
            await getattr(client, method)(device_id=unit, no_response_expected=True, **fields)
            await asyncio.wait([self._reply], timeout=wait if wait < math.inf else None)
            return self._reply.result() if self._reply.done() else None
        finally:
            self.is_garbled |= bool(self._heard) and not self._reply.done()
            self._reply.cancel()

    def _hear(self, reply: asyncio.Future[ModbusPDU], data: bytes) -> None:
        unit, function = self._sent[:2]
        if self._has_echo:
            data = data[len(self._sent) :]
        elif function <= _LAST_READ_FUNCTION and data.startswith(self._sent):
            # The echo of some writes is just like their reply, and would pass for one.
            self._has_stray_echo = True
            return reply.set_exception(DeviceError(_ECHOES))
        self._heard = data
        for start in range(len(data) - 1):
            if (data[start], data[start + 1] & 0x7F) == (unit, function):
                with suppress(ModbusException):
                    _, found = self._framer.handleFrame(data[start:], unit, 0)
                    if found and found.function_code & 0x7F == function:
                        return reply.set_result(found)

    def _count_loss(self, unit: int) -> None:
        self._losses[unit] += 1
        # A noisy line would fill the log, so only the 1st, 10th, 100th and so on are told.
        if math.log10(count := self._losses[unit]).is_integer():
            why = "a reply had a bad CRC" if self.is_garbled else "a request went unanswered"
            log.warning("unit %d: %s, so it is asked again (%d so far)", unit, why, count)

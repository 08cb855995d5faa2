"""How Modbus requests reach their units: over TCP, or as RTU on a serial line or a converter."""

import asyncio
import time
from collections.abc import Awaitable
from typing import Any

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from plantmark_client.errors import cause, printable
from plantmark_client.gateway.driver import DEFAULT_TIMEOUT, DeviceError, reset
from plantmark_client.gateway.drivers.block_driver import wait_to_send
from plantmark_client.gateway.drivers.modbus_rtu import RtuLine
from plantmark_client.gateway.pace import Pace
from plantmark_client.gateway.section import Section

_PARITIES = {"even": "E", "odd": "O", "none": "N"}
# The gateway keeps the time limits. pymodbus's own retries would repeat a write that is stale.
_NO_RETRIES: dict[str, Any] = {"timeout": 1e6, "retries": 0, "reconnect_delay": 0}
# A unit that stays silent is asked again after at most this many time-outs.
_LONGEST_REST = 4


class _Socket:
    least_gap = 0.0

    def __init__(self, settings: Section) -> None:
        self._host = settings.host("host")
        self._port = settings.integer("port", 1, 65535, default=502)
        self.device = f"{self._host}:{self._port}"
        self.is_rtu = settings.choice("framing", ("tcp", "rtu"), "tcp") == "rtu"
        self.advice = "device.framing and the converter's settings" if self.is_rtu else "its wiring"

    def client(self, **hooks: Any) -> ModbusBaseClient:
        framer = FramerType.RTU if self.is_rtu else FramerType.SOCKET
        return AsyncModbusTcpClient(
            self._host, port=self._port, framer=framer, **hooks, **_NO_RETRIES
        )

    async def connect(self, client: ModbusBaseClient) -> None:
        if not await client.connect():
            where = f"{printable(self._host)} port {self._port}"
            raise ConnectionError(f"nothing answers at {where}; check device.host and device.port")


class _SerialLine:
    is_rtu = True
    advice = "device.baud_rate, device.parity and the wiring"

    def __init__(self, settings: Section) -> None:
        self._port = self.device = settings.text("serial_port")
        if "host" in settings or "://" in self._port:
            advice = "a converter takes only host, port and framing: rtu"
            raise settings.error("serial_port", f"is for a port of this machine; {advice}")
        settings.choice("framing", ("rtu",), "rtu")
        parity = settings.choice("parity", _PARITIES, "even")
        self._line: dict[str, Any] = {
            "baudrate": settings.integer("baud_rate", 300, 4_000_000, default=19200),
            "parity": _PARITIES[parity],
            "stopbits": settings.integer("stop_bits", 1, 2, default=2 if parity == "none" else 1),
        }
        # Frames are told apart by a silence of 3.5 characters of 11 bits, and at least 1.75 ms.
        self.least_gap = max(3.5 * 11 / self._line["baudrate"], 0.00175)
        try:
            from serial import Serial
        except ImportError:
            advice = "install the client with its [modbus] extra again"
            raise settings.error("serial_port", f"needs pyserial; {advice}") from None
        self._open = Serial

    def client(self, **hooks: Any) -> ModbusBaseClient:
        return AsyncModbusSerialClient(self._port, **hooks, **self._line, **_NO_RETRIES)

    async def connect(self, client: ModbusBaseClient) -> None:
        advice = "check device.serial_port, that this user may open it, and that nothing else has"
        try:
            if await client.connect():
                return
            # pymodbus keeps the cause to itself.
            self._open(self._port, exclusive=True, **self._line).close()
            why = "it did not open"
        except OSError as error:
            why = cause(error)
        except Exception:  # The class of this one depends on the system.
            why, advice = "it refuses these settings", "check device.baud_rate and device.parity"
        raise ConnectionError(f"{printable(self._port)}: {why}; {advice}")


class ModbusLink:
    """One request at a time. A silent unit costs the others one wait, and is then left to rest."""

    def __init__(self, settings: Section) -> None:
        self._medium = _SerialLine(settings) if "serial_port" in settings else _Socket(settings)
        self.is_rtu, self.pace = self._medium.is_rtu, Pace(settings, self._medium.least_gap)
        self.device, self.has_many_units = self._medium.device, False
        self._line = RtuLine(self.pace, settings.is_set("local_echo")) if self.is_rtu else None
        self._timeout = settings.seconds("timeout", DEFAULT_TIMEOUT)
        self._client: ModbusBaseClient | None = None
        # By unit: the time-outs that it rests for, and when that ends.
        self._rests: dict[int, tuple[int, float]] = {}
        self._garbled: dict[int, bool] = {}

    def close(self) -> None:
        if client := self._client:
            self._client = None
            # pymodbus's own close would let the kernel deliver a stale write. `ctx` is not public.
            reset(client.ctx.transport)
            client.close()

    async def ask(self, method: str, unit: int, expires: float, **fields: object) -> ModbusPDU:
        """Some devices hang up when idle, or after each reply. Such a one is dialled again."""
        if unit in self._rests and time.monotonic() < self._rests[unit][1]:
            raise self._silence(unit)
        while True:
            is_fresh = not (self._client and self._client.connected)
            if is_fresh:
                await self._dial()
            await wait_to_send(self.pace, expires)
            try:
                reply = await self._exchange(method, unit, expires, fields)
            except (ModbusException, ConnectionError):
                self.close()
                if is_fresh:
                    raise ConnectionError("the connection broke") from None
            else:
                self.pace.answered()
                self._rests.pop(unit, None)
                return reply

    async def _exchange(
        self, method: str, unit: int, expires: float, fields: dict[str, object]
    ) -> ModbusPDU:
        assert self._client
        request: Awaitable[ModbusPDU]
        if self._line:
            request = self._line.ask(self._client, method, unit, expires, fields)
        else:
            request = getattr(self._client, method)(device_id=unit, **fields)
        if not (self.is_rtu or self.has_many_units):
            return await request
        # The whole time-out would have the gateway take the link itself for lost.
        sent, half_timeout = time.monotonic(), self._timeout / 2
        try:
            async with asyncio.timeout(half_timeout):
                return await request
        except (TimeoutError, asyncio.CancelledError) as error:
            self._rest(unit, sent)
            self._garbled[unit] = bool(self._line and self._line.is_garbled)
            if self.is_rtu:
                self.pace.hold(sent + half_timeout)  # The unit may be about to use the line.
            self.close()
            if isinstance(error, TimeoutError):
                raise self._silence(unit) from None
            raise

    def _rest(self, unit: int, sent: float) -> None:
        """An RTU reply does not name its request, so a late one must find none open to its unit."""
        timeouts = min(2 * self._rests[unit][0], _LONGEST_REST) if unit in self._rests else 1
        self._rests[unit] = timeouts, sent + timeouts * self._timeout

    def _silence(self, unit: int) -> DeviceError:
        if self._garbled.get(unit):
            why = f"unit {unit} answers with a bad CRC; check {self._medium.advice}"
            return DeviceError(f"{why}, and device.local_echo", may_pass=True)
        return DeviceError(
            f"unit {unit} does not answer; check unit_id, {self._medium.advice}; if it needs time, "
            "see device.timeout, device.pause_after_connect and device.pause_between_requests",
            may_pass=True,
        )

    async def _dial(self) -> None:
        def fail_open_request(is_connected: bool) -> None:
            """pymodbus would go on waiting for the reply."""
            if self._line and not is_connected and client is self._client:
                self._line.hung_up()
            reply = client.ctx.response_future
            if not is_connected and reply and not reply.done():
                reply.set_exception(ConnectionError())
                reply.exception()  # There may be nobody waiting for it.

        self.close()
        self._client = client = self._medium.client(
            trace_connect=fail_open_request, trace_packet=self._line and self._line.trace
        )
        await self._medium.connect(client)
        self.pace.connected()

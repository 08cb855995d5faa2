"""Keeps one WebSocket open to some replica of the service, and feeds a session from it."""

import asyncio
import itertools
import logging
import random
import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from plantmark_client.endpoint import Address, Endpoint, explain, segment
from plantmark_client.errors import ClientError, Replaced, StreamEnded, Unreachable, printable
from plantmark_client.messages import BadFrame, Hello, Refusal, decode
from plantmark_client.session import Session

log = logging.getLogger("plantmark_client")
# At DEBUG, websockets would log the token and every watermarked input.
_wire_log = logging.getLogger("plantmark_client.wire")
_wire_log.setLevel(logging.WARNING)

# In seconds. A replica that is silent for this long past a deadline is taken to be frozen.
PATIENCE = 0.5
SHORTEST_DIAL, LONGEST_DIAL = 1.0, 8.0
PAUSE = (0.05, 0.2)
KEEPALIVE = 5.0

_FAILURES = (OSError, WebSocketException, BadFrame, UnicodeError)


class _Dial(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """Only the URLs that the user gave may drive the plant."""
        return exc


class Link:
    """Runs on one event loop. `changed` is called whenever the session has news."""

    def __init__(
        self, endpoint: Endpoint, plant: str, session: Session, changed: Callable[[], None]
    ) -> None:
        self._endpoint, self._session, self._changed = endpoint, session, changed
        self._plant, self._path = plant, f"/v1/plants/{segment(plant)}/stream"
        self._identity, self._dials = secrets.token_hex(8), itertools.count()
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self._silence: asyncio.Timeout | None = None
        self._failures: dict[Address, BaseException] = {}

    def send(self, frame: str, deadline: float) -> None:
        if self._silence is None or self._silence.expired():
            return
        self._outbox.put_nowait(frame)
        if self._silence.when() is None:
            self._silence.reschedule(asyncio.get_running_loop().time() + deadline + PATIENCE)

    async def run(self, connect_timeout: float) -> None:
        """Stay connected until cancelled, or until the stream ends for good."""
        try:
            await self._keep_connected(connect_timeout)
        except ClientError as error:
            self._session.end(error)
        finally:
            self._session.end(StreamEnded("the stream is closed"))
            self._changed()

    async def _keep_connected(self, connect_timeout: float) -> None:
        addresses, clock = self._endpoint.addresses, asyncio.get_running_loop().time
        give_up = clock() + connect_timeout
        redial_time = SHORTEST_DIAL
        while True:
            for address in addresses:
                first_dial_time = max(give_up - clock(), 0.1) / len(addresses)
                await self._visit(address, redial_time if self._session.hello else first_dial_time)
            failures = [self._failures.get(address) for address in addresses]
            is_hopeless = all(isinstance(failure, ssl.SSLError) for failure in failures)
            if self._session.hello is None and (is_hopeless or clock() >= give_up):
                causes = (f"{place}: {_why(error)}" for place, error in self._failures.items())
                raise Unreachable(f"cannot reach the service at {'; or at '.join(causes)}")
            # If every dial timed out, the network may just be slow.
            is_slow = all(isinstance(failure, TimeoutError) for failure in failures)
            redial_time = min(2 * redial_time, LONGEST_DIAL) if is_slow else SHORTEST_DIAL
            await asyncio.sleep(random.uniform(*PAUSE))

    async def _visit(self, address: Address, dial_time: float) -> None:
        """Dial one replica, and use it for as long as it answers."""
        socket = None
        try:
            async with asyncio.timeout(dial_time) as silence:
                socket = await self._dial(address)
                self._session.connected(await _hello(socket))
                silence.reschedule(None)
                self._failures.clear()
                log.info("%s: connected to %s", printable(self._plant), address)
                await self._converse(socket, silence)
        except _FAILURES as error:
            self._raise_if_final(error)
            if self._session.is_connected:
                log.warning("%s: lost %s: %s", printable(self._plant), address, _why(error))
            elif not (isinstance(error, TimeoutError) and dial_time < 0.2 and self._failures):
                self._failures[address] = error
        except asyncio.CancelledError:
            if socket:
                with suppress(*_FAILURES):
                    await socket.close()
            raise
        finally:
            if socket:
                socket.transport.abort()
        self._session.disconnected()
        self._changed()

    async def _dial(self, address: Address) -> ClientConnection:
        # By this header the service can tell a dial that we gave up on from a rival gateway.
        dial = {"Plantmark-Dial": f"{self._identity}-{next(self._dials)}"}
        return await _Dial(
            str(address).replace("http", "ws", 1) + self._path,
            additional_headers=self._endpoint.headers | dial,
            ssl=self._endpoint.tls if address.secure else None,
            compression=None,
            proxy=None,
            open_timeout=None,
            ping_interval=KEEPALIVE,
            ping_timeout=KEEPALIVE,
            close_timeout=PATIENCE,
            logger=_wire_log,
        )

    async def _converse(self, socket: ClientConnection, silence: asyncio.Timeout) -> None:
        self._outbox, self._silence = asyncio.Queue(), silence
        sender = asyncio.create_task(_forward(self._outbox, socket))
        self._changed()
        try:
            while True:
                message = decode(await socket.recv())
                if message is None or isinstance(message, Hello):
                    continue
                if not silence.expired():
                    silence.reschedule(None)
                self._session.received(message)
                self._changed()
                if isinstance(message, Refusal) and message.code == "old_seq":
                    raise BadFrame("it expects a later seq, which a new hello will give")
        finally:
            self._silence = None
            sender.cancel()

    def _raise_if_final(self, error: BaseException) -> None:
        plant = f"plant {self._plant!r}"
        if isinstance(error, InvalidStatus):
            status = error.response.status_code
            if status == 401:
                raise StreamEnded("the service refused the token; correct it, or make a new one")
            if status == 403:
                raise StreamEnded(f"the token may not stream {plant}; use a gateway token for it")
            # Later on, a 404 is more likely a proxy that is between two deployments.
            if status == 404 and self._session.hello is None:
                raise StreamEnded(f"the service has no {plant}; check the id, or register it")
        elif isinstance(error, ConnectionClosed) and error.rcvd:
            if error.rcvd.code == 4001:
                raise Replaced(f"another gateway has taken over {plant}")
            if error.rcvd.code == 4003:
                raise StreamEnded("the token was revoked")
            if error.rcvd.code == 4004:
                raise StreamEnded(f"{plant} was deleted")


async def _hello(socket: ClientConnection) -> Hello:
    while not isinstance(message := decode(await socket.recv()), Hello):
        pass
    return message


async def _forward(outbox: asyncio.Queue[str], socket: ClientConnection) -> None:
    with suppress(ConnectionClosed):
        while True:
            await socket.send(await outbox.get())


def _why(error: BaseException) -> str:
    if isinstance(error, ConnectionClosed):
        return f"closed with code {error.rcvd.code}" if error.rcvd else "the connection broke"
    return explain(error)

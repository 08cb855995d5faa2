"""Keeps one WebSocket open to some replica of the service, and feeds plants' sessions from it."""

import asyncio
import itertools
import logging
import random
import secrets
import ssl
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from plantmark_client.endpoint import Address, Endpoint, explain
from plantmark_client.errors import StreamEnded, printable
from plantmark_client.framing import SiteFraming, framing_for
from plantmark_client.roster import Roster, log
from plantmark_client.session import Session

# At DEBUG, websockets would log the token and every watermarked input.
_wire_log = logging.getLogger("plantmark_client.wire")
_wire_log.setLevel(logging.WARNING)

# In seconds. A replica that is silent for this long past a deadline is taken to be frozen.
FROZEN_AFTER = 0.5
SHORTEST_DIAL, LONGEST_DIAL = 1.0, 8.0
OPENING_A_PLANT = 0.005
PAUSE = (0.05, 0.2)
REOPEN_PAUSE = 0.5
KEEPALIVE = 5.0
LARGEST_FRAME = 2**24


class _NothingOpen(Exception):
    """This replica serves none of the plants, so another may do better."""


# A bad frame, a bad host name and a refused redirect are each a ValueError.
_FAILURES = (OSError, WebSocketException, ValueError, _NothingOpen)


class Link:
    """Runs on one event loop. `changed` is called whenever a session has news."""

    def __init__(
        self, endpoint: Endpoint, sessions: Mapping[str, Session], changed: Callable[[], None]
    ) -> None:
        self._endpoint, self._changed = endpoint, changed
        self._roster, self._framing = Roster(sessions), framing_for(sessions)
        self._name = printable(*sessions) if len(sessions) == 1 else f"{len(sessions)} plants"
        self._identity, self._dials = secrets.token_hex(8), itertools.count()
        self._outbox: asyncio.Queue[str] = asyncio.Queue()
        self._silence: asyncio.Timeout | None = None
        self._failures: dict[Address, BaseException] = {}
        self._give_up = 0.0
        self._was_connected = self._is_connected = False

    @property
    def is_connected(self) -> bool:
        return bool(self._roster.open)

    def send(self, samples: Mapping[str, str], deadline: float) -> None:
        if self._silence is None or self._silence.expired():
            return
        self._post(self._framing.samples(samples))
        limit, current = _now() + deadline + FROZEN_AFTER, self._silence.when()
        if current is None or limit < current:
            self._silence.reschedule(limit)

    async def run(self, connect_timeout: float) -> None:
        """Stay connected until cancelled, or until every plant's stream has ended for good."""
        self._give_up = _now() + connect_timeout
        try:
            await self._keep_connected()
        finally:
            self._roster.end(self._roster.live, StreamEnded("the stream is closed"))
            self._changed()

    async def _keep_connected(self) -> None:
        addresses, roster, redial_time = self._endpoint.addresses, self._roster, SHORTEST_DIAL
        while roster.live:
            for address in addresses:
                first_dial_time = max(self._give_up - _now(), 0.1) / len(addresses)
                await self._visit(address, redial_time if self._was_connected else first_dial_time)
                if not roster.live:
                    return
            failures = [self._failures.get(address) for address in addresses]
            is_hopeless = all(isinstance(failure, ssl.SSLError) for failure in failures)
            if is_hopeless or _now() >= self._give_up:
                causes = (f"{place}: {_why(error)}" for place, error in self._failures.items())
                why = f"cannot reach the service at {'; or at '.join(causes)}"
                roster.mark_overdue(roster.live, why)
                self._changed()
            # If every dial timed out, the network may just be slow.
            is_slow = all(isinstance(failure, TimeoutError) for failure in failures)
            redial_time = min(2 * redial_time, LONGEST_DIAL) if is_slow else SHORTEST_DIAL
            await asyncio.sleep(random.uniform(*PAUSE))

    async def _visit(self, address: Address, dial_time: float) -> None:
        """Dial one replica, and use it for as long as it answers."""
        socket, self._is_connected = None, False
        try:
            async with asyncio.timeout(dial_time) as silence:
                socket = await self._dial(address)
                await self._converse(socket, address, silence)
        except _FAILURES as error:
            code = _code(error)
            # A site's URL names no plant, so a 404 there is a proxy's, or the URL is wrong.
            is_about_route = code == 404 and isinstance(self._framing, SiteFraming)
            self._roster.disconnected(0 if is_about_route else code)
            if self._is_connected and self._roster.live:
                log.warning("%s: lost %s: %s", self._name, address, _why(error))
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
        self._changed()

    async def _dial(self, address: Address) -> ClientConnection:
        # By this header the service can tell a dial that we gave up on from a rival gateway.
        dial = {"Plantmark-Dial": f"{self._identity}-{next(self._dials)}"}
        return await connect(
            str(address).replace("http", "ws", 1) + self._framing.path,
            # With these two given, websockets follows no redirect to another server.
            host=address.host,
            port=address.port,
            additional_headers=self._endpoint.headers | dial,
            ssl=self._endpoint.tls if address.secure else None,
            compression=None,
            proxy=None,
            open_timeout=None,
            ping_interval=KEEPALIVE,
            ping_timeout=KEEPALIVE,
            close_timeout=FROZEN_AFTER,
            max_size=LARGEST_FRAME,
            logger=_wire_log,
        )

    async def _converse(
        self, socket: ClientConnection, address: Address, silence: asyncio.Timeout
    ) -> None:
        roster, is_wanted = self._roster, asyncio.Event()
        self._outbox, self._silence = asyncio.Queue(), silence
        self._post(self._framing.opening(roster.ask()))
        _allow(silence, (silence.when() or 0) + OPENING_A_PLANT * len(roster.asked))
        helpers = [
            asyncio.create_task(_forward(self._outbox, socket)),
            asyncio.create_task(self._reopen(is_wanted)),
        ]
        try:
            while roster.open or roster.asked:
                if not (messages := self._framing.unpack(await socket.recv())):
                    continue
                for plant, message in messages:
                    roster.received(plant, message)
                opening_time = LONGEST_DIAL + OPENING_A_PLANT * len(roster.asked)
                _allow(silence, _now() + opening_time if roster.asked else None)
                if roster.open and not self._is_connected:
                    self._was_connected = self._is_connected = True
                    self._failures.clear()
                    log.info("%s: connected to %s", self._name, address)
                if roster.wanted:
                    is_wanted.set()
                self._changed()
            raise _NothingOpen(next((roster.refusals[plant] for plant in roster.wanted), ""))
        finally:
            self._silence = None
            for helper in helpers:
                helper.cancel()

    async def _reopen(self, is_wanted: asyncio.Event) -> None:
        """Ask again for the plants that this replica has closed or refused, while others go on."""
        roster = self._roster
        while await is_wanted.wait():
            is_wanted.clear()
            if _now() >= self._give_up:
                for plant in roster.wanted:
                    why = f"the service cannot open plant {plant!r}: {roster.refusals[plant]}"
                    roster.mark_overdue([plant], why)
                self._changed()
            self._post(self._framing.opening(roster.ask()))
            await asyncio.sleep(REOPEN_PAUSE)

    def _post(self, frames: Iterable[str]) -> None:
        for frame in frames:
            self._outbox.put_nowait(frame)


async def _forward(outbox: asyncio.Queue[str], socket: ClientConnection) -> None:
    with suppress(ConnectionClosed):
        while True:
            await socket.send(await outbox.get())


def _now() -> float:
    return asyncio.get_running_loop().time()


def _allow(silence: asyncio.Timeout, until: float | None) -> None:
    if not silence.expired():
        silence.reschedule(until)


def _code(error: BaseException) -> int:
    if isinstance(error, InvalidStatus):
        return error.response.status_code
    return error.rcvd.code if isinstance(error, ConnectionClosed) and error.rcvd else 0


def _why(error: BaseException) -> str:
    if isinstance(error, ConnectionClosed):
        return f"closed with code {error.rcvd.code}" if error.rcvd else "the connection broke"
    if _code(error) == 404:
        return "it has no such route (HTTP 404); check the URL"
    return explain(error)

"""Calls between replicas: for a drill, and by a plant's new owner for alarms that the store lacks.

An owner that is cut off from the store cannot save an alarm, nor learn that it has been replaced.
A takeover tells each side what the other knows. Both ways of a call are signed with the key of the
replica that is called, which only those who can read the store have, so nothing rests on TLS.
"""

import asyncio
import hashlib
import hmac
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from urllib.parse import urlsplit

import httpx
import msgspec

from plantmark.server.fleet.alarms import Alarms
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.monitoring.logs import log_sparingly
from plantmark.server.refusals import Refusal
from plantmark.server.tasks import in_slices, spawn
from plantmark.store import Dial, Event, Peer

TAKEOVER_PATH, DRILL_PATH = "/internal/takeover", "/internal/drill"
DIGEST, SIGNATURE = "plantmark-digest", "plantmark-signature"
# A gateway waits this long for the old owner. An answer that comes later still counts.
WAIT_SECONDS, GIVE_UP_SECONDS = 0.4, 10.0

Handler = Callable[[bytes], Awaitable[bytes]]


class PeerError(Exception):
    """A replica has left, or gave no signed answer."""


class Takeover(msgspec.Struct):
    owner: str
    plants: dict[str, tuple[int, Dial]]  # the epoch and the dial of each claim


class Peers:
    def __init__(self, fleet: Fleet, alarms: Alarms) -> None:
        self._fleet, self._alarms = fleet, alarms
        # Signatures prove who answers. A certificate would seldom name a pod's address.
        self._http = httpx.AsyncClient(
            verify=False,
            trust_env=False,
            timeout=None,
            limits=httpx.Limits(max_keepalive_connections=0),
        )

    async def announce(self, taken: dict[str, list[str]]) -> None:
        """Tell each old owner which of its plants are now ours, and take in its alarms."""
        calls = [spawn(self._call(old, plants)) for old, plants in taken.items()]
        if calls:
            await asyncio.wait(calls, timeout=WAIT_SECONDS)

    async def _call(self, old: str, plants: list[str]) -> None:
        fleet = self._fleet
        claims = {r.id: (r.epoch, r.dial) for plant in plants if (r := fleet.records.get(plant))}
        request = msgspec.json.encode(Takeover(fleet.replica, claims))
        with suppress(PeerError):
            answer = await self.ask(old, TAKEOVER_PATH, request, GIVE_UP_SECONDS)
            for alarm in msgspec.json.decode(answer, type=list[Event]):
                self._alarms.report(alarm)

    async def ask(self, replica: str, path: str, body: bytes, seconds: float) -> bytes:
        if not (peer := await self._fleet.store.peer(replica)):
            raise PeerError
        try:
            async with asyncio.timeout(seconds):
                return await self._post(peer, path, body)
        except (httpx.HTTPError, TimeoutError, ValueError) as error:
            cause = str(error) or "it did not answer in time"
            log_sparingly("peer_unreachable", path.rpartition("/")[2], url=peer.url, cause=cause)
            raise PeerError from None

    async def _post(self, peer: Peer, path: str, body: bytes) -> bytes:
        digest = hashlib.sha256(body).hexdigest()
        headers = {DIGEST: digest, SIGNATURE: _sign(peer.key, digest.encode()).decode()}
        response = await self._http.post(peer.url + path, content=body, headers=headers)
        signature, _, answer = response.content.partition(b"\n")
        if not hmac.compare_digest(signature, _sign(peer.key, digest.encode() + answer)):
            raise ValueError("what answers there is not that replica; check its --peer-url")
        return answer

    # The side that is called

    def check(self, digest: str, signature: str) -> None:
        """Refuse a stranger before reading its body."""
        key = self._fleet.peer.key
        if not (key and hmac.compare_digest(signature.encode(), _sign(key, digest.encode()))):
            raise Refusal(403, "only another replica may call this")

    async def answer(self, digest: str, body: bytes, handler: Handler) -> bytes:
        if hashlib.sha256(body).hexdigest() != digest:
            raise Refusal(403, "the body is not the one that was signed")
        answer = await handler(body)
        return _sign(self._fleet.peer.key, digest.encode() + answer) + b"\n" + answer

    async def hand_over(self, body: bytes) -> bytes:
        fleet = self._fleet
        takeover, alarms = msgspec.json.decode(body, type=Takeover), []
        async for plant, (epoch, dial) in in_slices(takeover.plants.items()):
            record = fleet.records.get(plant)
            # After a freeze the call may be old news, and the plant ours again.
            if record and record.epoch < epoch:
                fleet.adopt(
                    record._replace(owner=takeover.owner, epoch=epoch, dial=dial, connected=True)
                )
            if fleet.alarms.is_unstored(plant):
                alarms.append(fleet.alarms.alarm(plant))
        return msgspec.json.encode(alarms)


def _sign(key: str, message: bytes) -> bytes:
    return hmac.new(key.encode(), message, "sha256").hexdigest().encode()


def own_address(family: socket.AddressFamily) -> str:
    """That of this host's name, which other hosts may be unable to look up, as with a pod's."""
    name = socket.gethostname()
    try:
        return str(socket.getaddrinfo(name, None, family, socket.SOCK_STREAM)[0][4][0])
    except OSError:
        return name


def address_towards(store_url: str, family: socket.AddressFamily) -> str | None:
    """This host's address on the route to the store, which other replicas probably share."""
    try:
        host = urlsplit(store_url).hostname
        *_, address = socket.getaddrinfo(host, 5432, family, socket.SOCK_DGRAM)[0]
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect(address)  # picks a route, and sends nothing
            return str(probe.getsockname()[0])
    except (OSError, ValueError):
        return None

"""One OPC UA session, kept across connections: a PLC has few, and others need theirs."""

import asyncio
import re
from collections.abc import Coroutine
from contextlib import closing, suppress
from typing import Any, NamedTuple, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UaClient
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from plantmark_client.errors import cause
from plantmark_client.gateway.driver import DeviceError, reset
from plantmark_client.gateway.drivers.opcua_security import Security
from plantmark_client.gateway.pace import Pace
from plantmark_client.gateway.section import Section

T = TypeVar("T")

# The session of a gateway that was killed should lapse soon.
_SESSION_MILLISECONDS = 10_000
_REQUEST_SECONDS = 60
# A fault with any other status spoils one request, and leaves the session as it was.
_ENDS_THE_CONNECTION = re.compile(
    "Bad(Session|Secur|Tcp|Connection|Communication|NotConnected|Shutdown|ServerHalted|Sequence)"
)
_TRUST = (
    "add device.security.certificate to the server's trusted certificates, and check "
    "device.security.server_certificate and both clocks"
)
_ADVICE = {
    "TooManySessions|MaxConnections|TooBusy|NotEnoughResources": (
        "it has no session free; close another client, or wait for an abandoned one to lapse"
    ),
    "UserAccess|IdentityToken|UserSignature": "check device.user and device.password",
    "Certificate|SecurityChecks|ApplicationSignature": _TRUST,
    "SecurityPolicy|SecurityMode|No matching endpoint": "it does not offer this device.security",
}


class _Ticket(NamedTuple):
    """What it takes to activate a session on another connection."""

    token: ua.NodeId
    nonce: bytes | None
    user_policies: Any
    server_certificate: bytes | None


class _ResumingClient(Client):
    """asyncua resumes a session only from a file, or in its own reconnection, which holds requests
    back until they are stale. No public hook serves, so this uses its private members."""

    earlier: _Ticket | None = None
    is_resumed = False
    _server_nonce: Any

    def to_resume(self) -> _Ticket | None:
        token = self.uaclient.session.authentication_token
        if token.is_null():
            return self.earlier
        certificate = self.security_policy.peer_certificate
        return _Ticket(token, self._server_nonce, self._policy_ids, certificate)

    async def _try_resume_persisted_session(self) -> bool:
        if self.earlier is None:
            return False
        token, self._server_nonce, self._policy_ids, certificate = self.earlier
        # On a plain connection, the password is encrypted with the one that the session gave.
        policy: Any = self.security_policy
        policy.peer_certificate = policy.peer_certificate or certificate
        self.uaclient.session.restore_authentication_token(token)
        try:
            await self._activate_with_credentials()
        except UaStatusCodeError:
            with suppress(UaStatusCodeError):
                await self.uaclient._send_request(ua.CloseSessionRequest())
            self.uaclient.session.reset_authentication_token()
            self.earlier = self._server_nonce = None
            return False
        self._start_renew_loop()
        self.is_resumed = True
        return True


class Session:
    def __init__(self, settings: Section) -> None:
        self.url = settings.text("url")
        if not (found := re.fullmatch(r"opc\.tcp://([^@/\s]+):[0-9]{1,5}(/.*)?", self.url)):
            raise settings.error("url", "expected opc.tcp://HOST:PORT, with no user name in it")
        settings.host("url", found[1])
        self._security, self.pace = Security(settings), Pace(settings)
        self._client: _ResumingClient | None = None
        self._earlier: _Ticket | None = None
        self._is_busy = False

    @property
    def client(self) -> Client:
        assert self._client
        return self._client

    @property
    def services(self) -> UaClient:
        return self.client.uaclient

    async def connect(self) -> bool:
        """Returns whether this is the session of the last connection."""
        client = _ResumingClient(
            self.url, _REQUEST_SECONDS, watchdog_intervall=3, auto_reconnect=False
        )
        client.name = client.description = "plantmark-gateway"
        client.session_timeout, client.earlier = _SESSION_MILLISECONDS, self._earlier
        self._client, self._is_busy = client, True
        await self._security.apply(client)
        try:
            await client.connect()
        except UaError as error:
            raise DeviceError(f"device: the server refused: {_explained(error)}") from None
        except AssertionError:  # This is how asyncua meets a refusal of the secure channel.
            raise DeviceError(f"device: the server refused a secure channel; {_TRUST}") from None
        except OSError as error:
            raise ConnectionError(f"{cause(error)}; check device.url and device.security") from None
        self._is_busy = False
        self.pace.connected()
        return client.is_resumed

    async def ask(self, request: Coroutine[Any, Any, T]) -> T:
        """Raises `DeviceError` for a ServiceFault that leaves the session usable."""
        self._is_busy = True
        try:
            with closing(request):
                await self.pace.wait()
                answer = await request
        except UaStatusCodeError as error:
            name = ua.StatusCode(ua.UInt32(error.code)).name
            if _ENDS_THE_CONNECTION.match(name):
                raise
            self._is_busy = False
            self.pace.answered()
            advice = "; lower device.max_nodes" if name == "BadTooManyOperations" else ""
            raise DeviceError(f"the server answered {name}{advice}") from None
        self._is_busy = False
        self.pace.answered()
        return answer

    async def close(self) -> None:
        """With a request open, the connection is reset and the session kept for the next one."""
        client, self._client = self._client, None
        if client is None:
            return
        self._earlier = client.to_resume() if self._is_busy else None
        if self._is_busy and client.uaclient.protocol:
            reset(client.uaclient.protocol.transport)
            await asyncio.sleep(0)  # Let asyncua see that, or it would say goodbye and wait.
        try:
            await client.disconnect()
        finally:
            with suppress(AttributeError):
                client.disconnect_socket()


def _explained(error: UaError) -> str:
    why = cause(error)
    return "; ".join([why, *(advice for key, advice in _ADVICE.items() if re.search(key, why))][:2])

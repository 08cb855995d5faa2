"""One replica's life: from a socket and a store to a clean hand-over."""

import asyncio
import dataclasses
import gc
import ipaddress
import logging
import signal
import socket
import ssl
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn

from plantmark import __version__
from plantmark.errors import PlantmarkError
from plantmark.plant.values import shown
from plantmark.server.api.app import App
from plantmark.server.fleet.peers import address_towards, own_address
from plantmark.server.fleet.tokens import ADMIN_VARIABLE, make_first_admin
from plantmark.server.garbage import CollectionSpacer
from plantmark.server.monitoring.logs import log, logger, structured_logs
from plantmark.server.service import Job, Service
from plantmark.server.settings import SPARE_CONNECTIONS, Settings
from plantmark.server.tasks import spawn
from plantmark.server.transport import BoundedHttp, uvicorn_settings, with_limits
from plantmark.store import Store, StoreError, open_database
from plantmark.store.opening import file_of, sole_service
from plantmark.store.ownership import require_earlier_replicas_stopped
from plantmark.store.schema import migrate

# How long a thread may keep the interpreter from the event loop. Python's default is 5 ms.
SWITCH_SECONDS = 0.0002
UNREACHABLE_SECONDS = 30


def serve(settings: Settings) -> None:
    tls = _tls_context(settings)
    _check_proxies(settings.trusted_proxies)
    with _listen(settings) as listener, sole_service(settings.store), structured_logs():
        settings = _within_open_files(settings)
        settings = dataclasses.replace(settings, peer_url=_peer_url(settings, listener))
        _warn_of_risks(settings, listener)
        sys.setswitchinterval(SWITCH_SECONDS)
        loop_factory = uvicorn.Config("", **uvicorn_settings()).get_loop_factory()
        with asyncio.Runner(loop_factory=loop_factory) as runner:
            runner.run(_run(settings, listener, tls))


async def _run(settings: Settings, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
    async with open_database(settings.store) as database:
        await require_earlier_replicas_stopped(database)
        await migrate(database)
        service = Service(Store(database), settings)
        fleet = service.fleet
        if fleet.is_shared:
            await fleet.store.heartbeat(fleet.replica, fleet.peer)
        await fleet.catch_up()
        service.alarms.review_folder()
        await _ensure_an_admin(service, settings)
        app = App(service)
        await app.warm_up()
        config = uvicorn.Config(
            ssl_context_factory=(lambda *_: tls) if tls else None,
            **with_limits(app),
            **uvicorn_settings(settings.trusted_proxies),
        )
        url = _url(*listener.getsockname()[:2], is_tls=bool(tls))
        await _serve_until_signalled(uvicorn.Server(config), listener, service, url)


async def _serve_until_signalled(
    server: uvicorn.Server, listener: socket.socket, service: Service, url: str
) -> None:
    serving = asyncio.create_task(server.serve([listener]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.001)
    if serving.done():
        return await serving
    signalled = _take_over_signals(server)
    background = [spawn(_restarting(job)) for job in service.jobs]
    # Modules and stored plants stay for good, and the collector need never walk them again.
    gc.freeze()
    gc.callbacks.append(CollectionSpacer())
    fleet = service.fleet
    store, plants = fleet.store.database.name, len(fleet.records)
    log("started", version=__version__, store=store, replica=fleet.replica, plants=plants)
    print(f"Plantmark is listening on {url}", flush=True)

    await asyncio.wait([serving, spawn(signalled.wait())], return_when=asyncio.FIRST_COMPLETED)
    await _hand_over(service, background)
    server.should_exit = True
    await serving
    log("stopped")


def _take_over_signals(server: uvicorn.Server) -> asyncio.Event:
    """uvicorn's own handlers would close the sockets before the guards have been saved."""
    signalled, loop = asyncio.Event(), asyncio.get_running_loop()

    def note_signal(*_: object) -> None:
        server.force_exit = signalled.is_set()
        loop.call_soon_threadsafe(signalled.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, note_signal)
    return signalled


async def _hand_over(service: Service, background: list[asyncio.Task[None]]) -> None:
    # A driver may swallow a cancellation, so we repeat it until it is obeyed.
    while running := [task for task in background if task.cancel()]:
        await asyncio.wait(running, timeout=0.05)
    try:
        await service.admission.hand_over()
    except StoreError as error:
        lost = [alarm.plant for alarm in service.alarms.pending]
        log("state_not_saved", logging.ERROR, cause=str(error), unsaved_alarms=lost)
    with suppress(StoreError):
        await service.coverage.save()
    await service.fleet.designs.close()
    await service.drills.close()


async def _restarting(job: Job) -> None:
    while True:
        try:
            await job()
        except Exception:
            logger.exception("internal_error")
            await asyncio.sleep(1)


async def _ensure_an_admin(service: Service, settings: Settings) -> None:
    fleet = service.fleet
    if settings.admin_token or any(token.role == "admin" for token in fleet.keyring.stored):
        return
    beside = file_of(settings.store) or Path("plantmark")
    path = await make_first_admin(fleet.store, Path(f"{beside}.admin-token").absolute())
    await fleet.catch_up()
    log(
        "admin_token_made", logging.WARNING, message=f"the admin token is kept in {path}", file=path
    )


def _listen(settings: Settings) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
        _refuse_plain_http(settings, str(address[0]))
        listener = socket.create_server(address, family=family, backlog=4096)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise PlantmarkError(
            f"cannot listen on {settings.host} port {settings.port}: {cause}"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if sys.platform == "linux":
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, UNREACHABLE_SECONDS * 1000)
    return listener


def _refuse_plain_http(settings: Settings, address: str) -> None:
    if not (settings.tls_cert or settings.insecure_http or _is_loopback(address)):
        raise PlantmarkError(
            f"plain HTTP on {address} would show tokens and the watermark to the network. Give "
            "--tls-cert and --tls-key. If a proxy adds TLS, or the network is private, allow it "
            "with --insecure-http or PLANTMARK_INSECURE_HTTP=1"
        )


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _url(host: str, port: int, *, is_tls: bool) -> str:
    return f"{'https' if is_tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"


def _peer_url(settings: Settings, listener: socket.socket) -> str:
    """Where the other replicas reach this one."""
    if given := settings.peer_url:
        with suppress(ValueError):
            url = urlsplit(given)
            if url.scheme in ("http", "https") and url.hostname and url.port != 0:
                return f"{url.scheme}://{url.netloc}"
        raise PlantmarkError(f"--peer-url: expected http://HOST:PORT, found {shown(given)}")
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified and not file_of(settings.store):
        host = address_towards(settings.store, listener.family)
        # A store that is reached through a sidecar says nothing of how others reach us.
        if not host or _is_loopback(host):
            host = own_address(listener.family)
    return _url(host, port, is_tls=bool(settings.tls_cert))


def _check_proxies(proxies: str) -> None:
    for proxy in proxies.split(",") if proxies else ():
        try:
            ipaddress.ip_network(proxy.strip())
        except ValueError:
            raise PlantmarkError(
                "--trusted-proxies: expected addresses or networks such as 10.0.0.0/8, "
                f"found {shown(proxy)}"
            ) from None


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not settings.tls_cert:
        if settings.tls_key:
            raise PlantmarkError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (settings.tls_cert, settings.tls_key) if path)
        is_unreadable = not isinstance(error, ssl.SSLError)
        cause = error.strerror if is_unreadable else "expected a PEM certificate and its plain key"
        raise PlantmarkError(f"cannot use {files} for TLS: {cause}") from None
    return context


def _within_open_files(settings: Settings) -> Settings:
    """Ask for a file descriptor for every connection, and lower the limits if that fails."""
    own_files = 64
    allowed = wanted = settings.max_streams + SPARE_CONNECTIONS + own_files
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < wanted:
            allowed = min(wanted, hard) if hard >= 0 else wanted
            try:
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            except (ValueError, OSError):
                allowed = soft
    BoundedHttp.max_connections = allowed - own_files
    if allowed == wanted:
        return settings
    max_streams = min(settings.max_streams, BoundedHttp.max_connections * 9 // 10)
    log("few_open_files", logging.WARNING, open_files=allowed, max_streams=max_streams)
    return dataclasses.replace(settings, max_streams=max_streams)


def _warn_of_risks(settings: Settings, listener: socket.socket) -> None:
    if not settings.tls_cert and not _is_loopback(listener.getsockname()[0]):
        advice = "tokens and inputs cross the network in the clear unless a proxy adds TLS"
        log("no_tls", logging.WARNING, message=advice)
    if settings.admin_token and len(settings.admin_token) < 16:
        advice = f"{ADMIN_VARIABLE} is short enough to guess; use 16 characters or more"
        log("weak_admin_token", logging.WARNING, message=advice)

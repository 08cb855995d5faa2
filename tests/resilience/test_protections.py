"""Protections that ordinary use never needs, so that no other test would miss them."""

import os
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import psutil
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from tests.server.rig import PROBED, QUICK, Rig, history, is_suspicious, refusal
from tests.support.forked import ForkedService
from tests.support.postgres import run_sql
from tests.support.service import eventually

WAIT = 20
NOT_JSON = Frame(Opcode.TEXT, b"{").serialize(mask=True)
PING = Frame(Opcode.PING, b"").serialize(mask=True)
ALL_EXPIRED = {"EVENT_RETENTION": -3600}


@pytest.fixture
def start(tmp_path):
    """Starts a service that has the plant "tank", with some of its constants changed."""
    with ExitStack() as stack:

        def start(*args, store=None, **constants):
            options = {"store": store, "admin_token": "secret", "constants": constants}
            service = stack.enter_context(ForkedService(tmp_path, args=args, **options))
            service.put_plant("tank", PROBED)
            return service

        yield start


def dial(service, text=""):
    peer = socket.create_connection(("127.0.0.1", service.port), WAIT)
    peer.sendall(text.encode())
    return peer


def read_to_the_end(peer):
    received = b""
    with suppress(ConnectionResetError):
        while data := peer.recv(4096):
            received += data
    return received


@pytest.mark.parametrize("sent", ["", "GET /healthz HTTP/1.1\r\nHost:"], ids=["nothing", "part"])
def test_a_connection_that_never_finishes_its_headers_is_closed(start, sent):
    with dial(start(HEADER_SECONDS=1), sent) as peer:
        assert read_to_the_end(peer) == b""


@pytest.mark.slow
def test_a_connection_that_goes_on_with_a_refused_body_is_closed(start):
    head = "PUT /v1/plants/tank HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\n"
    with dial(start(HEADER_SECONDS=1, KEEP_ALIVE_SECONDS=1), head) as peer:
        assert peer.recv(12) == b"HTTP/1.1 401"
        peer.sendall(b"{")
        assert read_to_the_end(peer).endswith(b"}")


def test_a_body_that_never_arrives_is_refused(start):
    head = "PUT /v1/plants/tank HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer secret"
    with dial(start(BODY_SECONDS=1), f"{head}\r\nContent-Length: 9\r\n\r\n{{") as peer:
        assert peer.recv(12) == b"HTTP/1.1 408"


def test_connections_past_the_cap_are_turned_away_and_streams_go_on(start):
    service = start("--max-streams", 1, SPARE_CONNECTIONS=5)
    with service.stream("tank") as stream:
        with ExitStack() as stack:
            *_, last = (stack.enter_context(dial(service)) for _ in range(6))
            assert read_to_the_end(last).startswith(b"HTTP/1.1 503")
            stream.step([0])
        service.http.close()
        eventually(lambda: service.request("GET", "/healthz").ok)


def test_a_stream_outlives_the_deadline_for_a_request(start):
    with (service := start(HEADER_SECONDS=0.2)).stream("tank") as stream, dial(service) as later:
        assert read_to_the_end(later) == b""
        stream.step([0])


@pytest.mark.parametrize(
    ("flood", "messages", "most_before"),
    [(NOT_JSON * 500, 500, 4), (PING * 3000 + NOT_JSON, 1, 0)],
    ids=["messages", "pings"],
)
def test_another_gateway_is_answered_ahead_of_a_flood(start, flood, messages, most_before):
    service = start(QUIET_SECONDS=0)
    service.put_plant("calm", PROBED)

    def turns():
        """Every message is refused, so the log shows the order in which they were taken."""
        refused = [line["plant"] for line in service.logs() if line["event"] == "message_refused"]
        return len(refused) == messages + 1 and refused

    with service.stream("tank", max_queue=None) as flooding, service.stream("calm") as calm:
        service.freeze()
        eventually(lambda: psutil.Process(service.process.pid).status() == psutil.STATUS_STOPPED)
        flooding.socket.socket.sendall(flood)
        calm.socket.socket.sendall(NOT_JSON)
        service.thaw()
        assert eventually(turns).index("calm") <= most_before


def test_old_events_are_pruned(start):
    service = start()
    service.constants = ALL_EXPIRED
    service.restart()
    eventually(lambda: history(service, "tank") == [], WAIT)


def test_pruning_that_the_store_was_too_busy_for_is_soon_tried_again(start):
    (service := start()).stop()
    service.constants = ALL_EXPIRED | {"TIMEOUT": 0.5, "PRUNE_RETRY_SECONDS": 0.1}
    with closing(sqlite3.connect(service.store)) as other:
        other.execute("BEGIN IMMEDIATE")
        service.start()
        eventually(lambda: service.metrics()["plantmark_store_errors_total"], WAIT)
        assert history(service, "tank") == ["plant_created"]
    eventually(lambda: history(service, "tank") == [], WAIT)


@pytest.mark.slow
def test_designs_get_only_idle_time_while_many_plants_are_live(start):
    service, slow = start(BUSY=1), {**QUICK, "detector": {"method": "echo", "arl_h": 1e6}}

    def policies():
        with suppress(psutil.Error, ProcessLookupError):
            workers = psutil.Process(service.process.pid).children()
            return [os.sched_getscheduler(t.id) for worker in workers for t in worker.threads()]
        return []

    with service.stream("tank"), ThreadPoolExecutor() as threads:
        put = threads.submit(service.request, "PUT", "/v1/plants/slow", slow)
        try:
            eventually(lambda: put.done() or os.SCHED_IDLE in policies())
            assert not put.done()
        finally:
            service.kill()


def test_rest_calls_a_silent_plant_blind(start):
    service = start(SILENT_SECONDS=1, SILENT_PERIODS=0)
    with service.stream("tank") as stream:
        Rig(PROBED).run_until_guarded(stream)
        eventually(lambda: service.plant("tank")["status"] == "blind", WAIT)


def test_an_owner_whose_save_is_fenced_finds_out_why(start, postgres):
    service = start(store=(url := postgres.new_database()))
    with service.stream("tank") as stream:
        # With no new revision, as when the database fails over to a copy that was behind.
        run_sql(url, "UPDATE plantmark.plants SET epoch = epoch - 1")
        with suppress(ConnectionClosed):
            stream.step([0])
        eventually(lambda: not service.plant("tank")["connected"], WAIT)
        assert stream.close_code() == 1012
    with service.stream("tank") as stream:
        stream.step([0])
        eventually(lambda: service.metrics("tank")["plantmark_samples_total"] == 1)


@pytest.mark.slow
def test_a_dead_replicas_plants_are_reported_as_it_last_saved_them(start, postgres):
    url = postgres.new_database()
    survivor, owner = start(store=url), start(store=url)
    with owner.stream("tank") as stream:
        eventually(lambda: survivor.plant("tank")["connected"])
        statistic = Rig(PROBED).replay(stream, is_suspicious)["statistic"]
        eventually(lambda: survivor.plant("tank")["statistic"] == statistic)
        owner.kill()
    assert eventually(lambda: survivor.metrics("tank"))["plantmark_statistic"] == statistic


def test_a_token_that_another_replica_has_just_revoked_gets_no_plant(start, postgres):
    url = postgres.new_database()
    revoker, behind = start(store=url), start(store=url, POLL_SECONDS=1000)
    token = behind.token("gateway", "tank")
    revoker.call("DELETE", f"/v1/tokens/{token['id']}")
    assert refusal(behind, "tank", token=token["token"]) == 401

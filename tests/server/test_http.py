"""Connections, addresses, large answers and the log."""

import json
import resource
import socket
from contextlib import ExitStack

import psutil
import pytest

from plantmark.store import Definition
from tests.server.rig import PROBED
from tests.store.helpers import event, opened, synchronously
from tests.support.forked import ForkedService
from tests.support.service import PATIENCE, eventually


def test_headers_past_the_limit_are_refused_even_if_they_arrive_whole(service):
    for size, status in ((60_000, b"200"), (100_000, b"400")):
        with socket.create_connection(("127.0.0.1", service.port), PATIENCE) as peer:
            service.freeze()
            peer.sendall(b"GET /healthz HTTP/1.1\r\nHost: a\r\nX: %s\r\n\r\n" % (b"x" * size))
            service.thaw()
            assert peer.recv(12) == b"HTTP/1.1 " + status


@pytest.mark.parametrize(
    ("args", "address"), [([], "127.0.0.1"), (["--trusted-proxies", "127.0.0.0/8"], "192.0.2.1")]
)
def test_a_forwarded_address_is_believed_only_from_a_trusted_proxy(tmp_path, args, address):
    with ForkedService(tmp_path, args=args) as service:
        service.put_plant("tank", PROBED)
        with service.stream("tank", headers={"X-Forwarded-For": "192.0.2.1"}):
            [line] = eventually(lambda: [x for x in service.logs() if x["event"] == "connected"])
    assert line["address"] == address


def test_the_log_goes_on_after_a_write_that_failed(tmp_path):
    with ForkedService(tmp_path) as service:
        eventually(service.logs)
        process, full_at = psutil.Process(service.process.pid), service.log_path.stat().st_size + 9
        limits = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, (full_at, limits[1]))
        service.request("GET", "/v1/plants", token="")
        eventually(lambda: service.log_path.stat().st_size == full_at)
        service.call("GET", "/healthz")
        process.rlimit(resource.RLIMIT_FSIZE, limits)
        service.put_plant("tank", PROBED)
        service.stop()
    *_, created, stopped = map(json.loads, service.log_path.read_text().splitlines()[-2:])
    assert (created["event"], stopped["event"]) == ("plant_created", "stopped")


@synchronously
async def stock(location, count, document):
    async with opened(str(location)) as store:
        definition = Definition.of(json.dumps(document), "key", "{}", 10.0, 1.0)
        for plant in (f"p{number:03}" for number in range(count)):
            await store.create_plant(plant, definition, event("plant_created", plant))


def test_pages_and_the_plain_call_both_give_every_plant(tmp_path):
    stock(tmp_path / "plantmark.db", 250, PROBED)
    with ForkedService(tmp_path) as service:
        whole, pages, after = service.call("GET", "/v1/plants"), [], None
        while after or not pages:
            page = service.call("GET", "/v1/plants", params={"limit": 125, "after": after})
            pages.append(page["plants"])
            after = page["next"]
    assert [state["id"] for state in whole["plants"]] == [f"p{n:03}" for n in range(250)]
    assert pages == [whole["plants"][:125], whole["plants"][125:]]


@pytest.mark.slow
def test_slow_readers_of_a_large_fleet_are_not_given_a_copy_each(tmp_path):
    plants, size = 40, 2**19
    stock(tmp_path / "plantmark.db", plants, {**PROBED, "name": "é" * (size // 6)})
    with ForkedService(tmp_path) as service, ExitStack() as stack:
        headers = f"Host: a\r\nAuthorization: Bearer {service.admin_token}"
        request = f"GET /v1/plants HTTP/1.1\r\n{headers}\r\n\r\n"
        process = psutil.Process(service.process.pid)
        before = process.memory_info().rss
        for _ in range(10):
            reader = stack.enter_context(socket.socket())
            reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            reader.connect(("127.0.0.1", service.port))
            reader.sendall(request.encode())
            assert reader.recv(12) == b"HTTP/1.1 200"
        assert len(service.call("GET", "/v1/plants")["plants"]) == plants
        assert process.memory_info().rss - before < plants * size

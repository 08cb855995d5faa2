"""Start-up, limits, and peers that misbehave."""

import asyncio
import http.client
import json
import socket
import ssl
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import psutil
import pytest
import trustme
from typer.testing import CliRunner
from websockets.frames import Frame, Opcode

from plantmark.cli.main import app
from plantmark.errors import PlantmarkError
from plantmark.plant.files import MAX_BYTES
from plantmark.server.designs.pool import DesignPool
from plantmark.server.designs.worker import Worker
from plantmark.server.refusals import Refusal
from plantmark.server.settings import MAX_FRAME_BYTES, MAX_QUEUED_DESIGNS, MAX_REQUEST_BYTES
from tests.server.rig import QUICK, Rig, handshake, refusal
from tests.support.forked import ForkedService
from tests.support.service import PATIENCE, Service, eventually


@pytest.mark.slow
def test_a_first_start_with_tls_small_limits_and_no_admin_token(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    earlier = tmp_path / "plantmark.db.admin-token"
    earlier.write_text("of another store")
    args, env = ["--tls-cert", "tls.pem", "--max-plants", 2], {"PLANTMARK_MAX_STREAMS": "1"}
    with Service(tmp_path, admin_token="", args=args, env=env) as service:
        service.http.verify = str(tmp_path / "ca.pem")
        kept = Path(eventually(service.logs)[0]["file"])
        service.admin_token = kept.read_text().strip()
        assert stat.S_IMODE(kept.stat().st_mode) == 0o600
        assert earlier.read_text() == "of another store"
        assert service.url.startswith("https://127.0.0.1:")

        for plant in ("a", "b", "a"):
            service.put_plant(plant, QUICK)
        assert service.request("PUT", "/v1/plants/c", QUICK).status_code == 409
        with service.stream("a", ssl=context), service.stream("a", ssl=context) as newer:
            assert refusal(service, "b", ssl=context) == 503
            newer.step([0, 0])

        [first] = service.call("GET", "/v1/tokens")["tokens"]
        assert service.request("DELETE", f"/v1/tokens/{first['id']}").status_code == 409
        service.token("admin")
        service.call("DELETE", f"/v1/tokens/{first['id']}")
        assert service.admin_token not in service.log_path.read_text()


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["--port", "{port}"], "cannot listen on 127.0.0.1"),
        (["--store", "{store}"], "another service is using"),
        (["--store", "{folder}"], "is a folder"),
        (["--store", "mysql://127.0.0.1/plants"], "postgresql:// URL"),
        (["--tls-cert", "{folder}/absent.pem"], "absent.pem for TLS: No such file"),
        (["--tls-cert", __file__], "expected a PEM certificate"),
    ],
)
def test_a_start_that_cannot_work_says_why(service, args, words):
    given = [arg.format(**vars(service)) for arg in args]
    result = CliRunner().invoke(app, ["serve", "--port", "0", "--store", service.store, *given])
    assert isinstance(result.exception, PlantmarkError) and words in str(result.exception)


class WouldListen(Exception):
    pass


@pytest.mark.parametrize(
    ("args", "env", "is_allowed"),
    [
        (["--host", "0.0.0.0"], {}, False),
        (["--host", "::"], {}, False),
        (["--trusted-proxies", "127.0.0.1"], {"PLANTMARK_HOST": "192.0.2.1"}, False),
        (["--host", "0.0.0.0"], {"PLANTMARK_INSECURE_HTTP": "0"}, False),
        (["--host", "0.0.0.0"], {"PLANTMARK_INSECURE_HTTP": "1"}, True),
        (["--host", "0.0.0.0", "--insecure-http"], {}, True),
        (["--host", "0.0.0.0", "--tls-cert", "tls.pem"], {}, True),
        (["--host", "localhost"], {}, True),
    ],
)
def test_plain_http_beyond_loopback_must_be_chosen(tmp_path, monkeypatch, args, env, is_allowed):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "create_server", Mock(side_effect=WouldListen))
    trustme.CA().issue_cert("a.test").private_key_and_cert_chain_pem.write_to_path("tls.pem")
    error = CliRunner().invoke(app, ["serve", *args], env=env).exception
    assert isinstance(error, WouldListen) if is_allowed else "--insecure-http" in str(error)


def test_a_frame_over_the_limit_closes_its_stream(service, plant):
    with service.stream(plant) as stream:
        assert stream.ask('{"seq": 0, "y": [0, 0]}'.ljust(MAX_FRAME_BYTES))["type"] == "control"
        stream.socket.send(" " * (MAX_FRAME_BYTES + 1))
        assert stream.close_code() in (1009, 1006)


def test_a_body_over_the_limit_is_refused_before_it_is_sent(service, plant):
    for path, limit in (("", MAX_BYTES), ("/threshold", MAX_REQUEST_BYTES)):
        connection = http.client.HTTPConnection("127.0.0.1", service.port, PATIENCE)
        headers = {"Authorization": f"Bearer {service.admin_token}", "Content-Length": limit + 1}
        connection.request("PUT", f"/v1/plants/{plant}{path}", headers=headers)
        assert connection.getresponse().status == 413
        connection.close()
    chunks = iter([b" " * MAX_REQUEST_BYTES, b"{}"])
    assert service.request("POST", f"/v1/plants/{plant}/ack", data=chunks).status_code == 413


def test_endless_headers_are_refused(service):
    with socket.create_connection(("127.0.0.1", service.port), PATIENCE) as peer:
        peer.sendall(b"GET /healthz HTTP/1.1\r\nX: ".ljust(64 * 1024 + 1, b"x"))
        assert peer.recv(100).startswith(b"HTTP/1.1 400")


def test_a_backlog_is_answered_in_order_while_another_plant_gets_its_turns(service, plant):
    service.put_plant(f"{plant}-calm", QUICK)
    frames = (json.dumps({"seq": seq, "y": [None, None]}).encode() for seq in range(3000))
    with service.stream(plant, max_queue=None) as flood, service.stream(f"{plant}-calm") as calm:
        service.freeze()
        flood.socket.socket.sendall(b"".join(text_frame(frame) for frame in frames))
        calm.socket.send('{"seq": 0, "y": [0, 0]}')
        service.thaw()
        calm.receive()
        assert [flood.receive()["seq"] for _ in range(3000)] == list(range(3000))
    calm_at, flood_at = (
        service.metrics(name)["plantmark_last_sample_timestamp_seconds"]
        for name in (f"{plant}-calm", plant)
    )
    assert calm_at < flood_at


def text_frame(data):
    return Frame(Opcode.TEXT, data).serialize(mask=True)


@pytest.fixture
def impatient(tmp_path):
    with ForkedService(tmp_path, constants={"MAX_UNSENT_BYTES": 2**16}) as service:
        yield service


@pytest.mark.slow
def test_a_gateway_that_stops_reading_is_dropped(impatient):
    service, plant = impatient, "deaf"
    for each in (plant, "calm"):
        service.put_plant(each, QUICK)
    with socket.socket() as deaf, service.stream("calm") as calm:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        deaf.settimeout(PATIENCE)
        deaf.connect(("127.0.0.1", service.port))
        deaf.sendall(handshake(service, plant))
        assert deaf.recv(12) == b"HTTP/1.1 101"
        rig = Rig()
        with pytest.raises(ConnectionError):
            for _ in range(5000):
                deaf.sendall(text_frame(b'{"seq": 0, "y": [0, 0]}') * 100)
                rig.run(calm, 1)
        eventually(lambda: not service.plant(plant)["connected"])
        assert "stream_dropped" in [line["event"] for line in service.logs()]
        rig.run(calm, 1)


def test_the_design_queue_is_bounded():
    async def queue_too_many():
        designs = DesignPool()
        documents = [{**QUICK, "sample_time": n + 1} for n in range(MAX_QUEUED_DESIGNS + 1)]
        tasks = [asyncio.create_task(designs.define(json.dumps(d).encode())) for d in documents]
        try:
            with pytest.raises(Refusal, match="queued already"):
                await tasks[-1]
            assert not any(task.done() for task in tasks[:-1])
        finally:
            await designs.close()
            await asyncio.gather(*tasks, return_exceptions=True)

    asyncio.run(queue_too_many())


@pytest.mark.parametrize("turns", range(1, 5))
def test_closing_a_worker_as_it_starts_fails_its_job_and_leaves_no_process(turns):
    async def close_early():
        worker = Worker()
        job = asyncio.create_task(worker.run(time.sleep, 20))
        for _ in range(turns):
            await asyncio.sleep(0)
        await worker.close()
        with pytest.raises(Refusal, match="stopped"):
            await job

    before = set(psutil.Process().children())
    asyncio.run(close_early())
    assert set(psutil.Process().children()) <= before


@pytest.mark.slow
def test_a_worker_that_dies_fails_one_design_and_is_replaced(service, plant):
    [worker, *_] = psutil.Process(service.process.pid).children()
    assert worker.nice() > psutil.Process(service.process.pid).nice()
    path, document = f"/v1/plants/{plant}", {**QUICK, "watermark": {"std": [3.0, 3.5]}}
    worker.suspend()
    with ThreadPoolExecutor() as threads:
        put = threads.submit(service.request, "PUT", path, document)
        try:
            eventually(lambda: service.metrics()["plantmark_queued_designs"])
            assert service.retune(plant, arl_h=1e9), "a retune does not wait for a design"
        finally:
            worker.kill()
        assert put.result().status_code == 503
    assert service.put_plant(plant, document)["plant"] == document


@pytest.mark.slow
def test_a_plant_of_100_states_and_32_signals_runs_and_is_retuned(tmp_path):
    random, n, p = np.random.default_rng(0), 100, 32
    A, B, C = (random.standard_normal(shape) / 12 for shape in ((n, n), (n, p), (p, n)))
    document = {
        **QUICK,
        "model": {"A": A.tolist(), "B": B.tolist(), "C": C.tolist(), "Q": [1] * n, "R": [1] * p},
        "controller": {"type": "lqg", "W": [1] * n, "U": [1] * p},
        "watermark": {"std": [1] * p},
    }
    with Service(tmp_path) as service:
        service.put_plant("large", document)
        with service.restart().stream("large") as stream:
            rig = Rig(document)
            assert not any(reply["alarm"] for reply in rig.run(stream, 100))
            assert service.retune("large", arl_h=1e13)["arl_h"] == 1e13
            assert len(rig.run(stream, 1)[0]["u"]) == p

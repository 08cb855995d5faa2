"""Both shells, against a scripted service. A step that must succeed has a deadline of 30 s."""

import logging
import socket
import ssl
import threading
import time

import pytest
import trustme

from plantmark_client import AsyncStream, ConfigError, Replaced, Stream, StreamEnded, Unreachable
from tests.client.scripted import Scripted, until

Y = [1.0, 2.0]


@pytest.fixture
def opened(either):
    def opened(url, plant="p", **options):
        options = {"url": url, "token": "s3cret", "fallback": "hold", **options}
        return either(Stream, AsyncStream, plant, **options)

    return opened


@pytest.fixture
def dead_url():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


def next_reply(stream):
    return until(lambda: (step := stream.step(Y)).fallback is None and step)


def test_steps_with_no_proxy_no_compression_and_no_secret_in_the_log(
    opened, service, dead_url, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG, "plantmark_client")
    for name in ("http_proxy", "https_proxy", "ws_proxy"):
        monkeypatch.setenv(name, dead_url)
    monkeypatch.setenv("no_proxy", "")
    with opened(service.url + "/guard/", plant="a b/c") as stream:
        assert [stream.step(Y).u for _ in range(2)] == [[0.5], [1.5]]
        stream.skip(3)
        assert stream.step(Y).seq == 5
    [request] = service.requests
    assert request.path == "/guard/v1/plants/a%20b%2Fc/stream"
    assert request.headers["Authorization"] == "Bearer s3cret"
    assert "Sec-WebSocket-Extensions" not in request.headers
    assert "connected" in caplog.text and "s3cret" not in caplog.text
    with pytest.raises(StreamEnded, match="closed"):
        stream.step(Y)


def test_standby_and_at_limit_are_sent_only_when_true(opened, service):
    with opened(service.url) as stream:
        stream.step(Y, standby=True)
        stream.step(Y)
        stream.step(Y, at_limit=True)
    assert service.samples == [
        {"seq": 0, "y": Y, "standby": True},
        {"seq": 1, "y": Y},
        {"seq": 2, "y": Y, "standby": True, "at_limit": True},
    ]


@pytest.mark.parametrize("fallback", ["zero", "hold", []])
def test_an_indication_gets_no_input_whatever_its_fallback(opened, service, fallback):
    service.hello["inputs"], service.reply = 0, {"u": []}
    with opened(service.url, fallback=fallback) as stream:
        service.awake.clear()
        assert stream.step(Y, deadline=0.01).u == []
        service.awake.set()
        step = next_reply(stream)
        assert (step.u, step.guarded) == ([], True)


@pytest.mark.parametrize("fallback", ["zero", "hold", [3]])
def test_a_bias_is_dropped_and_unguarded_when_the_reply_is_late(opened, service, fallback):
    service.hello["bias"] = True
    with opened(service.url, fallback=fallback) as stream:
        step = stream.step(Y)
        assert (step.u, step.guarded) == ([0.5], True)
        service.awake.clear()
        step = stream.step(Y, deadline=0.01)
        assert (step.u, step.status, step.guarded) == ([0], "ok", False)
        service.awake.set()


def test_a_late_reply_is_thrown_away(opened, service):
    with opened(service.url, fallback=[-1]) as stream:
        service.awake.clear()
        late = stream.step(Y, deadline=0.02)
        assert (late.u, late.fallback) == ([-1], "late")
        service.awake.set()
        step = next_reply(stream)
        assert step.u == [step.seq + 0.5]


def test_a_frozen_replica_is_left_for_the_next(opened, service, dead_url):
    with Scripted() as other, opened([service.url, dead_url, other.url]) as stream:
        stream.step(Y)
        service.awake.clear()
        other.hello["next_seq"] = 2
        assert stream.step(Y, deadline=0.01).u == [0.5]
        until(lambda: other.sockets)
        step = next_reply(stream)
        assert other.samples == [{"seq": step.seq, "y": Y, "applied": False}]


def test_steps_and_close_do_not_wait_for_dns(opened, service, monkeypatch):
    asked, release = threading.Event(), threading.Event()
    real = socket.getaddrinfo

    def look_up(host, *rest):
        if service.sockets:
            asked.set()
            release.wait()
        return real("127.0.0.1", *rest)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    try:
        with opened(service.url.replace("127.0.0.1", "localhost")) as stream:
            service.sockets[0].close(1012)
            assert asked.wait(60)
            assert stream.step(Y).fallback == "disconnected"
    finally:
        release.set()


@pytest.mark.parametrize("status", [503, 404])
def test_redials_through_a_restart(opened, service, status):
    with opened(service.url) as stream:
        service.status = status
        service.sockets[0].close(1012)
        until(lambda: len(service.requests) > 2)
        service.status = None
        assert next_reply(stream).u
    assert {request.path for request in service.requests} == {"/v1/plants/p/stream"}


def test_a_redirect_to_another_server_is_not_followed(opened, service):
    with Scripted() as other, opened(service.url) as stream:
        service.status, service.moved_to = 302, other.url
        service.sockets[0].close(1012)
        until(lambda: len(service.requests) > 2 or other.requests)
        service.status = None
        assert next_reply(stream).u and not other.requests


@pytest.mark.parametrize(
    "reply", [{"u": [1, 2]}, {"u": ["1"]}, {"type": "error", "code": "old_seq", "message": ""}]
)
def test_a_senseless_reply_means_the_fallback_and_a_new_connection(opened, service, reply):
    with opened(service.url, fallback=[-1]) as stream:
        service.reply = reply
        assert stream.step(Y).u == [-1]
        service.reply = {}
        until(lambda: len(service.sockets) == 2)
        assert next_reply(stream).u != [-1]


@pytest.mark.parametrize(
    ("code", "error", "text"),
    [(4001, Replaced, "taken over"), (4003, StreamEnded, "revoked"), (4004, StreamEnded, "delet")],
)
def test_a_final_close_code_ends_it_for_good(opened, service, code, error, text):
    with opened(service.url) as stream:
        service.sockets[0].close(code)
        until(lambda: not stream.connected)
        time.sleep(0.25)
        with pytest.raises(error, match=text):
            stream.step(Y)
    assert len(service.requests) == 1


@pytest.mark.parametrize(("status", "text"), [(401, "token"), (403, "may not"), (404, "no plant")])
def test_a_refused_handshake_is_not_tried_again(opened, service, status, text):
    service.status = status
    with pytest.raises(StreamEnded, match=text), opened(service.url):
        pass
    assert len(service.requests) == 1


@pytest.mark.slow
def test_a_busy_replica_is_not_a_refusal(opened, service):
    service.status = 503
    with Scripted() as other, opened([service.url, other.url]) as stream:
        assert stream.step(Y).u == [0.5]
    with pytest.raises(Unreachable, match="503"), opened(service.url, connect_timeout=2):
        pass


def test_says_where_it_found_no_service(opened, dead_url):
    with pytest.raises(Unreachable, match=dead_url), opened(dead_url, connect_timeout=0.3):
        pass


def test_tls_is_verified_against_the_given_ca(opened, tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with Scripted(tls) as service:
        with opened(service.url, ca_file=tmp_path / "ca.pem") as stream:
            assert stream.step(Y).u == [0.5]
        refusal = pytest.raises(Unreachable, match="not trusted")
        with refusal, opened(service.url, ca_file=tmp_path / "other.pem"):
            pass
        assert len(service.requests) == 1


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("url", "127.0.0.1:1"),
        ("url", "http://127.0.0.1:port"),
        ("url", "http://me:s3cret@127.0.0.1"),
        ("url", []),
        ("token", "s3cret\nmore"),
        ("token", ""),
        ("deadline", 0),
        ("ca_file", __file__),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_shown(dead_url, key, value):
    options = {"url": dead_url.replace("http", "https"), "token": "t", key: value}
    with pytest.raises(ConfigError, match=f"^{key}: ") as caught:
        Stream("p", fallback="hold", **options)
    assert "s3cret" not in str(caught.value)

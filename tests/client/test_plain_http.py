"""Plain HTTP is judged when a client is made. Nothing here opens a connection."""

from functools import partial

import pytest

from plantmark_client import Api, AsyncSite, AsyncStream, ConfigError, Site, Stream

EXPOSED = ["http://192.0.2.1", "ws://plc.invalid", "http://127.0.0.1.invalid", "http://0.0.0.0"]
PRIVATE = ["http://127.0.0.2:1", "http://LOCALHOST", "http://[::1]:1", "https://plc.invalid"]


@pytest.fixture(params=[Api, Stream, AsyncStream, Site, AsyncSite])
def make(request, monkeypatch):
    for name in ("PLANTMARK_INSECURE_HTTP", "PLANTMARK_CA_FILE"):
        monkeypatch.delenv(name, raising=False)
    client = partial(request.param, token="t")
    if request.param in (Stream, AsyncStream):
        return partial(client, "p", fallback="zero")
    return client if request.param is Api else partial(client, {"p": "zero"})


def test_off_loopback_it_is_refused_unless_it_is_chosen(make, monkeypatch):
    make(url=PRIVATE)
    monkeypatch.setenv("PLANTMARK_INSECURE_HTTP", "0")
    for url in EXPOSED:
        with pytest.raises(ConfigError, match=r"^url: .*in the clear.*PLANTMARK_INSECURE_HTTP=1"):
            make(url=[*PRIVATE, url])
    make(url=EXPOSED, insecure_http=True)
    monkeypatch.setenv("PLANTMARK_INSECURE_HTTP", "1")
    make(url=EXPOSED)


def test_a_ca_file_in_the_environment_is_not_ignored(make, monkeypatch):
    monkeypatch.setenv("PLANTMARK_CA_FILE", "ca.pem")
    with pytest.raises(ConfigError, match=r"^ca_file: is for TLS.*PLANTMARK_CA_FILE"):
        make(url="http://127.0.0.1:1")

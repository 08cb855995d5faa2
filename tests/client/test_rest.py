"""`Api` against replicas that answer as they are told to."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from plantmark_client import Api, ApiError

BUSY = 503, {"detail": "the store is down"}


@contextmanager
def replica(*answers):
    """Yields its URL, and the requests that it has had."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = answers[len(requests)]
            requests.append(self.path)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", requests
        server.shutdown()


def test_a_read_that_gets_503_goes_to_the_next_replica():
    with replica(BUSY, BUSY) as (first, _), replica((200, {"id": "a"}), BUSY) as (second, _):
        api = Api([first, second], "t")
        assert api.plant("a") == {"id": "a"}
        with pytest.raises(ApiError, match=r"the store is down \(HTTP 503\)"):
            api.plant("a")


def test_a_write_that_gets_503_may_have_landed_so_is_not_sent_again():
    with replica(BUSY) as (first, _), replica((200, {})) as (second, requests):
        with pytest.raises(ApiError, match="503"):
            Api([first, second], "t").acknowledge("a")
        assert requests == []


def test_plants_come_in_pages():
    pages = {"plants": [1, 2], "next": "b"}, {"plants": [3], "next": None}
    with replica(*((200, page) for page in pages)) as (url, requests):
        assert Api(url, "t").plants() == [1, 2, 3]
    assert requests[1] == "/v1/plants?limit=500&after=b"

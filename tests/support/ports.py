"""Loopback ports for servers that restart, or that cannot choose their own.

One that the kernel chose may be given to another socket while its server is down. These lie below
the kernel's range, and each pytest worker takes its own in turn.
"""

import itertools
import os
import secrets
import socket
from contextlib import suppress

_SPAN = 1000
_FIRST = 20_000 + _SPAN * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 12)
_turns = itertools.count(secrets.randbelow(_SPAN))


def lasting_port():
    for turn in itertools.islice(_turns, _SPAN):
        port = _FIRST + turn % _SPAN
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("found no free port")

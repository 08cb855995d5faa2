"""A TCP link on loopback that can be cut."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """While it is cut, neither end hears anything, not even that the other has closed."""

    def __init__(self, port):
        self._target, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._others, self._lock = {}, threading.Lock()
        self._is_cut = self._is_over = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join()
        self.hang_up()
        self._listener.close()

    def cut(self):
        with self._lock:
            self._is_cut = True

    def mend(self):
        """What was sent meanwhile arrives now, unless its sender has reset the connection."""
        self._is_cut = False

    def hang_up(self):
        with self._lock:
            while self._others:
                self._others.popitem()[0].close()

    def _run(self):
        while not self._is_over:
            with suppress(OSError, ValueError):  # A socket was closed under it.
                watched = [] if self._is_cut else [self._listener, *self._others]
                for ready in select.select(watched, [], [], 0.01)[0]:
                    with self._lock:
                        if not self._is_cut:
                            self._accept() if ready is self._listener else self._forward(ready)

    def _accept(self):
        near, _ = self._listener.accept()
        try:
            far = socket.create_connection(("127.0.0.1", self._target))
        except OSError:
            return near.close()
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._others |= {near: far, far: near}

    def _forward(self, source):
        if not (sink := self._others.get(source)):
            return
        with suppress(OSError):
            # Loopback has delivered already what a real network would still be holding.
            is_reset = source.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            if not is_reset and (content := source.recv(65536)):
                return sink.sendall(content)
        for end in (source, sink):
            del self._others[end]
            end.close()


def through(relay, config):
    """The config, with its device behind the relay."""
    is_url = "url" in config["device"]
    place = {"url": f"opc.tcp://127.0.0.1:{relay.port}"} if is_url else {"port": relay.port}
    return config | {"device": config["device"] | place}

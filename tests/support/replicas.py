"""A replica on PostgreSQL whose links to the store and from its peers can be cut."""

from contextlib import ExitStack
from urllib.parse import urlsplit

from tests.support.forked import ForkedService
from tests.support.ports import lasting_port
from tests.support.proxy import Proxy
from tests.support.service import eventually


class Replica:
    def __init__(self, folder, store, admin_token, **options):
        self._folder, self._store = folder, store
        self._options = {"admin_token": admin_token, **options}

    def __enter__(self):
        port, store_port = lasting_port(), urlsplit(self._store).port
        with ExitStack() as stack:
            self.to_store = stack.enter_context(Proxy(store_port))
            self.from_peers = stack.enter_context(Proxy(port))
            self.from_gateways = stack.enter_context(Proxy(port))
            self.peer_url = f"http://127.0.0.1:{self.from_peers.port}"
            store = self._store.replace(f":{store_port}/", f":{self.to_store.port}/")
            args = ["--peer-url", self.peer_url, "--trusted-proxies", "127.0.0.1"]
            self.service = stack.enter_context(
                ForkedService(self._folder, store=store, port=port, args=args, **self._options)
            )
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self):
        """Again and again, as a supervisor would: it does not start without its store."""

        def starts():
            try:
                return self.service.start()
            except RuntimeError:
                assert "cannot use the store" in self.service.log_path.read_text()[-1000:]

        eventually(starts)

    def is_healthy(self):
        lines = self.service.request("GET", "/metrics").text.splitlines()
        return {"plantmark_store_up 1.0", "plantmark_pending_alarms 0.0"} <= set(lines)

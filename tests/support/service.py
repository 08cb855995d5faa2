"""The real service, as a process of its own on a free loopback port.

with Service(tmp_path) as service:
    service.put_plant("tank", example("system-b"))
    with service.stream("tank") as stream:
        stream.step([0.0, 0.0])
"""

import json
import os
import secrets
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import requests
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from plantmark.plant import read_plant
from tests.support.ports import lasting_port

PATIENCE = 60


def example(name, **changes):
    """A shipped plant as a document, with some top-level keys replaced."""
    return {**read_plant(name).document(), **changes}


def eventually(condition, seconds=PATIENCE):
    """Poll until `condition()` is true, and return what it gave."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return result


class Service:
    """`store` defaults to a SQLite file in `folder`. An `admin_token` of "" sets none."""

    def __init__(self, folder, *, store=None, admin_token=None, port=None, args=(), env=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.store = str(store or self.folder / "plantmark.db")
        self.admin_token = secrets.token_hex(16) if admin_token is None else admin_token
        self.port = port or lasting_port()
        self.args, self.env = [str(arg) for arg in args], env or {}
        self.log_path = self.folder / f"service-{secrets.token_hex(4)}.log"
        self.process = self.url = None
        self.http = requests.Session()
        self.http.trust_env = False

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def interpreter_args(self):
        return ["-m", "plantmark"]

    def start(self):
        """Start it, on the same port as before if it has run before, and wait until it listens."""
        env = {key: value for key, value in os.environ.items() if not key.startswith("PLANTMARK_")}
        env |= {"PLANTMARK_ADMIN_TOKEN": self.admin_token, "PLANTMARK_STORE": self.store}
        args = ["serve", "--port", str(self.port), *self.args]
        command = [sys.executable, *self.interpreter_args(), *args]
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=env | self.env, stdout=subprocess.PIPE, stderr=log
            )
        is_ready = select.select([self.process.stdout], [], [], PATIENCE)[0]
        line = self.process.stdout.readline().decode() if is_ready else ""
        if "://" not in line:
            self.kill()
            raise RuntimeError(f"the service did not start: {self.log_path.read_text()}")
        self.url = line.split()[-1]
        return self

    def kill(self):
        """kill -9."""
        return self._end(signal.SIGKILL)

    def stop(self):
        """SIGTERM. Returns the exit code."""
        return self._end(signal.SIGTERM)

    def restart(self):
        self.stop()
        return self.start()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def _end(self, how):
        self.process.send_signal(how)
        self.thaw()
        code = self.process.wait(PATIENCE)
        self.process.stdout.close()
        self.http.close()
        return code

    def logs(self):
        lines = self.log_path.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.endswith("\n")]

    def request(self, method, path, body=None, *, token=None, **options):
        """The response, whatever its status. As the admin, unless `token` is given; "" is none."""
        token = self.admin_token if token is None else token
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return self.http.request(
            method, self.url + path, json=body, headers=headers, timeout=2 * PATIENCE, **options
        )

    def call(self, method, path, body=None, **options):
        """The JSON of a response that must succeed."""
        response = self.request(method, path, body, **options)
        assert response.ok, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    def put_plant(self, plant, document):
        return self.call("PUT", f"/v1/plants/{plant}", document)

    def plant(self, plant):
        return self.call("GET", f"/v1/plants/{plant}")

    def retune(self, plant, **target):
        return self.call("PUT", f"/v1/plants/{plant}/threshold", target)

    def ack(self, plant, **body):
        return self.call("POST", f"/v1/plants/{plant}/ack", body)

    def events(self, plant=None):
        return self.call("GET", "/v1/events", params={"plant": plant, "limit": 1000})["events"]

    def token(self, role, *plants):
        """A new token: its secret is under "token"."""
        return self.call("POST", "/v1/tokens", {"name": role, "role": role, "plants": plants})

    def metrics(self, plant=None):
        """Values by name: one plant's, or the service's own, which keep any label as `name:x`."""
        response = self.request("GET", "/metrics")
        assert response.ok, response.text
        return {
            ":".join([sample.name, *([] if plant else sample.labels.values())]): sample.value
            for family in text_string_to_metric_families(response.text)
            for sample in family.samples
            if sample.labels.get("plant") == plant
        }

    def stream_url(self, plant):
        return f"ws{self.url.removeprefix('http')}/v1/plants/{plant}/stream"

    def stream(self, plant, *, token=None, headers=None, **options):
        return Stream(self.stream_url(plant), self._headers(token, headers), **options)

    def site(self, *plants, token=None, headers=None, **options):
        url = f"ws{self.url.removeprefix('http')}/v1/stream"
        site = SiteStream(url, self._headers(token, headers), **options)
        if plants:
            site.open(*plants)
        return site

    def _headers(self, token, others):
        token = self.admin_token if token is None else token
        return {**({"Authorization": f"Bearer {token}"} if token else {}), **(others or {})}


class _Socket:
    def __init__(self, url, headers, **options):
        self.socket = connect(
            url,
            additional_headers=headers,
            compression=None,
            proxy=None,
            open_timeout=PATIENCE,
            **options,
        ).__enter__()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def receive(self):
        return json.loads(self.socket.recv(PATIENCE))

    def ask(self, message):
        self.socket.send(message if isinstance(message, str | bytes) else json.dumps(message))
        return self.receive()

    def close_code(self):
        """Wait for the service to close the stream."""
        try:
            while True:
                self.receive()
        except ConnectionClosed as closed:
            return closed.rcvd.code if closed.rcvd else 1006


class Stream(_Socket):
    """A bare WebSocket to one plant, which has read its hello."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.hello = self.receive()
        self.seq = self.hello["next_seq"]

    def step(self, y, **fields):
        reply = self.ask({"seq": self.seq, "y": y, **fields})
        assert reply["type"] == "control", reply
        self.seq += 1
        return reply


class SiteStream(_Socket):
    """A bare WebSocket to `/v1/stream`."""

    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.seqs = {}

    def open(self, *plants):
        """Each plant's part of the hello."""
        entries = self.ask({"type": "open", "plants": plants})["plants"]
        self.seqs |= {plant: entry.get("next_seq", 0) for plant, entry in entries.items()}
        return entries

    def send(self, *samples):
        return self.ask({"type": "samples", "samples": samples})["replies"]

    def step(self, readings):
        """The reply to the next sample of each plant in `readings`."""
        samples = [{"plant": id, "seq": self.seqs[id], "y": y} for id, y in readings.items()]
        self.seqs |= {plant: self.seqs[plant] + 1 for plant in readings}
        return {reply["plant"]: reply for reply in self.send(*samples)}

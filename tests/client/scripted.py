"""A stand-in for the service on a real socket, which misbehaves on cue."""

import json
import threading
import time
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve


def until(condition, timeout=60):
    """Poll until `condition()` is true, and return it."""
    give_up = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < give_up, "gave up waiting"
        time.sleep(0.01)
    return result


class Scripted:
    """Answers sample `seq` with u = [seq + 0.5], whenever `awake` is set."""

    def __init__(self, tls=None):
        self.hello = {"protocol": 1, "next_seq": 0, "sample_time": 60, "inputs": 1, "outputs": 2}
        self.reply, self.reply_in_standby = {}, {}
        # On a site's stream: changes to one plant's hello or replies, and plants left unanswered.
        self.hellos, self.replies, self.ignored, self.frames = {}, {}, set(), []
        self.status = self.moved_to = None
        # What REST says of any plant, if not what goes with its hello; and the plants it lacks.
        self.signals, self.unknown = None, set()
        self.samples, self.requests, self.sockets = [], [], []
        self.awake = threading.Event()
        self.awake.set()
        self._server = serve(self._talk, "127.0.0.1", 0, process_request=self._admit, ssl=tls)
        self.url = (
            f"{'https' if tls else 'http'}://127.0.0.1:{self._server.socket.getsockname()[1]}"
        )
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.awake.set()
        self._server.shutdown()

    def _admit(self, socket, request):
        if (url := urlsplit(request.path)).path.endswith("/v1/signals"):
            plants = {p: self._signals(p) for p in set(parse_qs(url.query)["plant"]) - self.unknown}
            return socket.respond(self.status or 200, json.dumps({"plants": plants}))
        self.requests.append(request)
        self.awake.wait()
        if self.status:
            response = socket.respond(self.status, "")
            response.headers["Location"] = (self.moved_to or self.url).replace("http", "ws")
            return response

    def _signals(self, plant):
        hello = self.hello | self.hellos.get(plant, {})
        lists = {key: [{"name": key}] * hello[key] for key in ("inputs", "outputs")}
        controller = "bias" if hello.get("bias") else "lqg"
        of_hello = {"sample_time": hello["sample_time"], "controller": controller, **lists}
        return {"armed": True} | ((plant not in self.hellos and self.signals) or of_hello)

    def _talk(self, socket):
        self.sockets.append(socket)
        with suppress(ConnectionClosed):
            socket.send(json.dumps({"type": "news-from-a-later-release"}))
            if socket.request.path.endswith("/v1/stream"):
                return self._talk_to_a_site(socket)
            socket.send(json.dumps({"type": "hello", "more": 1, **self.hello}))
            for frame in socket:
                socket.send(json.dumps(self._answer(json.loads(frame))))

    def _talk_to_a_site(self, socket):
        for frame in socket:
            self.frames.append(message := json.loads(frame))
            if message["type"] == "open":
                plants = {
                    plant: self.hello | self.hellos.get(plant, {}) for plant in message["plants"]
                }
                socket.send(json.dumps({"type": "hello", "protocol": 1, "plants": plants}))
            else:
                replies = [
                    {"plant": plant, **self._answer(sample), **self.replies.get(plant, {})}
                    for sample in message["samples"]
                    if (plant := sample["plant"]) not in self.ignored
                ]
                socket.send(json.dumps({"type": "replies", "replies": replies}))

    def _answer(self, sample):
        self.samples.append(sample)
        self.awake.wait()
        control = {"u": [sample["seq"] + 0.5], "alarm": False, "status": "ok", "statistic": 0}
        standby = self.reply_in_standby if sample.get("standby") else {}
        return {"type": "control", "seq": sample["seq"], **control, **self.reply, **standby}

    def close_plant(self, plant, code):
        self.sockets[-1].send(json.dumps({"type": "closed", "plant": plant, "code": code}))

"""Simulated plants and their gateways, on bare sockets so that the load costs little."""

import gc
import select
import socket
import time
from collections import deque
from dataclasses import dataclass

import msgspec
import numpy as np
import psutil

from plantmark.control.algebra import factor
from plantmark.control.model import model_of

NOISE_ROWS = 10_007
PING = 0x89
WARM_UP = 120
# A host that takes a core for 1% of a round sets the p99 by itself.
MOST_TAKES, MOST_STOLEN = 6, 0.005
# Made before any socket: select() takes only a low descriptor.
POLL = select.epoll()


def frame(message):
    """A client's text frame. Its mask is all zeros, which the server must still apply."""
    text = msgspec.json.encode(message)
    size = bytes([128 + len(text)]) if len(text) < 126 else b"\xfe" + len(text).to_bytes(2)
    return b"\x81" + size + bytes(4) + text


def payload(data):
    """Of the first frame. A ping may follow it."""
    start, size = (2, data[1]) if data[1] < 126 else (4, int.from_bytes(data[2:4]))
    return msgspec.json.decode(data[start : start + size])


def _closed():
    raise ConnectionError("the service closed a stream")


class Gateway:
    def __init__(self, port, name, token):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.sendall(
            f"GET /v1/plants/{name}/stream HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            f"Sec-WebSocket-Key: {'A' * 22}==\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
        )
        data = b""
        while not data.endswith(b"}"):
            data += self.socket.recv(4096) or b"closed}"
        assert data.startswith(b"HTTP/1.1 101"), data
        self.seq = payload(data.partition(b"\r\n\r\n")[2])["next_seq"]
        self.socket.settimeout(None)
        self.due = deque()  # the first is in flight; any others are already late


@dataclass
class Measurement:
    cpu: float  # the server's, in seconds a sample
    rate: float
    round_trips: np.ndarray
    alarms: int
    stolen: float  # the share of the time that a virtual machine's host took a core away

    def quantile(self, share):
        return float(np.quantile(self.round_trips, share))


class Meter:
    """Times rounds of a load against a server. `_drive` sends one, and returns its round trips."""

    def __init__(self, pid, samples_a_trip=1):
        self.server, self._samples_a_trip, self._alarms = psutil.Process(pid), samples_a_trip, 0

    def measure(self, seconds, hertz=None):
        """With no `hertz`, each gateway sends again as soon as it has its reply.

        A round that the host disturbed is taken again, whatever its result.
        """
        takes = [self.round(seconds, hertz)]
        while takes[-1].stolen >= MOST_STOLEN and len(takes) < MOST_TAKES:
            takes.append(self.round(seconds, hertz))
        return min(takes, key=lambda take: take.stolen)

    def round(self, seconds, hertz=None):
        stolen = psutil.cpu_times().steal
        gc.disable()
        cpu, start = self._cpu(), time.perf_counter()
        round_trips = self._drive(start, seconds, hertz)
        count, elapsed = len(round_trips) * self._samples_a_trip, time.perf_counter() - start
        cpu = (self._cpu() - cpu) / count
        gc.enable()
        stolen = (psutil.cpu_times().steal - stolen) / elapsed
        return Measurement(cpu, count / elapsed, np.array(round_trips), self._alarms, stolen)

    def _cpu(self):
        # Linux's clock of that process's CPU time. psutil's figure moves in steps of 10 ms.
        return time.clock_gettime(~self.server.pid << 3 | 2)


class Load(Meter):
    def __init__(self, port, pid, token, plant, count):
        super().__init__(pid)
        self.gateways = [Gateway(port, f"p{n}", token) for n in range(count)]
        self._by_socket = {gateway.socket.fileno(): gateway for gateway in self.gateways}
        model, random = model_of(plant), np.random.default_rng(0)
        self._n = model.states
        # [x; u] to the next [x; y], plus a row of noise.
        moved = np.hstack([model.A, model.B])
        self._step = np.vstack([moved, model.C @ moved])
        w, v = (random.normal(size=(NOISE_ROWS, len(c))) @ factor(c).T for c in (model.Q, model.R))
        self._noise = np.hstack([w, w @ model.C.T + v])
        for gateway in self.gateways:
            gateway.work, gateway.row = np.zeros(moved.shape[1]), int(random.integers(NOISE_ROWS))
            gateway.next = frame({"seq": gateway.seq, "y": [0.0] * model.outputs})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for gateway in self.gateways:
            gateway.socket.close()

    def warm_up(self):
        """Past a stream's start, when the filter is exact and answers are scored more often."""
        while min(gateway.seq for gateway in self.gateways) < WARM_UP:
            self.round(0.5)
        self.round(1)
        return self

    def stream(self, samples, plants=None):
        """So many from each of the first few gateways, or from all. It is not timed."""
        gateways = self.gateways[:plants]
        for _ in range(samples):
            for gateway in gateways:
                gateway.socket.send(gateway.next)
            for gateway in gateways:
                data = b""
                while not data or data[0] != 0x81:
                    # What is not text is a ping.
                    data = data[2 + data[1] :] if data else gateway.socket.recv(4096) or _closed()
                self._advance(gateway, payload(data))

    def _drive(self, start, seconds, hertz):
        for gateway in self.gateways:
            POLL.register(gateway.socket, select.EPOLLIN)
        trips = self._paced(start, seconds, hertz) if hertz else self._flat_out(start + seconds)
        for gateway in self.gateways:
            POLL.unregister(gateway.socket)
        return trips

    def _flat_out(self, end):
        round_trips, waiting = [], len(self.gateways)
        for gateway in self.gateways:
            self._send(gateway, time.perf_counter())
        while waiting:
            for gateway in self._replies(round_trips, timeout=60):
                if (now := time.perf_counter()) < end:
                    self._send(gateway, now)
                else:
                    waiting -= 1
        return round_trips

    def _paced(self, start, seconds, hertz):
        # Each sample is timed from when it was due, so that a stall counts against all it delays.
        gateways, round_trips, sent = self.gateways, [], 0
        gap, total = 1 / (hertz * len(gateways)), int(seconds * hertz * len(gateways))
        while len(round_trips) < total:
            while sent < total and start + sent * gap <= time.perf_counter():
                self._send(gateways[sent % len(gateways)], start + sent * gap)
                sent += 1
            wait = start + sent * gap - time.perf_counter() if sent < total else 60
            # epoll's own time-out is in whole milliseconds.
            if select.select([POLL], [], [], max(wait, 0))[0]:
                self._replies(round_trips, timeout=0)
        return round_trips

    def _send(self, gateway, due):
        gateway.due.append(due)
        if len(gateway.due) == 1:
            gateway.socket.send(gateway.next)

    def _replies(self, round_trips, timeout):
        answered = []
        for number, _ in POLL.poll(timeout, 256):
            gateway = self._by_socket[number]
            data = gateway.socket.recv(4096)
            assert data, "the server hung up"
            while data and data[0] == PING:
                data = data[2 + data[1] :]
            if not data:
                continue
            answered.append(gateway)
            round_trips.append(time.perf_counter() - gateway.due.popleft())
            self._advance(gateway, payload(data))
            if gateway.due:
                gateway.socket.send(gateway.next)
        return answered

    def _advance(self, gateway, reply):
        assert reply["seq"] == gateway.seq and "code" not in reply, reply
        work, n = gateway.work, self._n
        work[n:] = reply.get("u", 0.0)
        self._alarms += reply.get("alarm", False)
        gateway.row, gateway.seq = (gateway.row + 1) % NOISE_ROWS, gateway.seq + 1
        moved = self._step.dot(work) + self._noise[gateway.row]
        work[:n] = moved[:n]
        gateway.next = frame({"seq": gateway.seq, "y": moved[n:].tolist()})

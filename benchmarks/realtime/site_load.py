"""A site's gateway on `/v1/stream`, kept light so that the service is what is measured."""

import contextlib
import itertools
import tempfile
import time

import msgspec
from websockets.sync.client import connect

from benchmarks.realtime.fleets import Plants, name, stock
from benchmarks.realtime.load import Meter
from tests.support.service import PATIENCE, Service

FRAME = 1000
# A plant whose next check is late may be unguarded for a moment.
LEAST_GUARDED, LONGEST_WARM_UP = 0.99, 1000


class Sample(msgspec.Struct, gc=False):
    plant: str
    seq: int
    y: list[float]


class Reply(msgspec.Struct, gc=False):
    """An error has no `u`, so it stops the run."""

    plant: str
    u: tuple[float]
    alarm: bool
    status: str


class Replies(msgspec.Struct):
    replies: list[Reply]


_decode = msgspec.json.Decoder(Replies).decode


class Unit:
    """The plants that share a frame."""

    def __init__(self, plants, hellos):
        self._plants, self.ticks, self.guarded = plants, 0, 0
        self._first = [hellos[plant]["next_seq"] for plant in plants.names]
        self._prepare()

    def _prepare(self):
        seqs = [first + self.ticks for first in self._first]
        samples = list(map(Sample, self._plants.names, seqs, self._plants.measure()))
        self.frame = msgspec.json.encode({"type": "samples", "samples": samples})

    def advance(self, replies):
        assert [reply.plant for reply in replies] == self._plants.names
        assert not any(reply.alarm for reply in replies), "a false alarm"
        self.guarded = sum(reply.status == "ok" for reply in replies)
        self._plants.advance([reply.u[0] for reply in replies])
        self.ticks += 1
        self._prepare()


class SiteLoad(Meter):
    """A round trip runs from when a tick was due until the replies to its last frame are in."""

    def __init__(self, service, method, count):
        super().__init__(service.process.pid, samples_a_trip=count)
        self.service, self.count, self._units = service, count, []
        self._socket = connect(
            f"ws://127.0.0.1:{service.port}/v1/stream",
            additional_headers={"Authorization": f"Bearer {site_token(service, count)}"},
            compression=None,
            proxy=None,
            max_size=None,
        ).__enter__()
        for first in range(0, count, FRAME):
            plants = Plants(method, range(first, min(first + FRAME, count)))
            self._socket.send(
                msgspec.json.encode({"type": "open", "plants": plants.names}).decode()
            )
            hello = msgspec.json.decode(self._socket.recv(PATIENCE))
            self._units.append(Unit(plants, hello["plants"]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    @property
    def ticks(self):
        return self._units[0].ticks

    @property
    def is_guarded(self):
        return sum(unit.guarded for unit in self._units) >= LEAST_GUARDED * self.count

    def warm_up(self):
        """Until the service has heard the plants answer, and their first checks are over."""
        while self.ticks < 150 or not self.is_guarded:
            assert self.ticks < LONGEST_WARM_UP, "the plants are not being guarded"
            self.tick()
        return self

    def tick(self):
        for unit in self._units:
            self._socket.send(unit.frame, text=True)
        for unit in self._units:
            text = self._socket.recv(PATIENCE, decode=False)
            answered = time.perf_counter()
            unit.advance(_decode(text).replies)
        return answered

    def _drive(self, start, seconds, hertz):
        round_trips = []
        for tick in itertools.count():
            due = start + tick / hertz if hertz else time.perf_counter()
            time.sleep(max(due - time.perf_counter(), 0))
            if max(due, time.perf_counter()) >= start + seconds:
                assert self.is_guarded, "the plants are no longer guarded"
                return round_trips
            round_trips.append(self.tick() - due)


def site_token(service, count):
    return service.token("gateway", *map(name, range(count)))["token"]


@contextlib.contextmanager
def stocked_site(method, count):
    """The service as shipped, on SQLite."""
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder)
        stock(service.store, method, range(count))
        with service:
            yield service


@contextlib.contextmanager
def running_site(method, count):
    with stocked_site(method, count) as service, SiteLoad(service, method, count) as load:
        yield load.warm_up()

"""What else the service may have to do while it streams. Each runs in a process of its own."""

import contextlib
import itertools
import multiprocessing
import os
import threading
import time

from benchmarks.realtime.load import Gateway, frame
from benchmarks.realtime.servers import large_plant


def scrape(service):
    while True:
        assert service.request("GET", "/metrics").ok
        yield time.sleep(5)


def retune(service):
    for n in itertools.count():
        service.retune(f"p{n % 10}", arl_h=1e12 + n, rule="calibrated")
        yield time.sleep(0.5)


def register(service):
    while True:
        yield service.put_plant("large", large_plant(100, 8, seed=time.time_ns()))


def hurry(service):
    gateway = Gateway(service.port, "flood", service.admin_token)
    for seq in itertools.count(gateway.seq):
        gateway.socket.send(frame({"seq": seq, "y": [0.1, 0.2]}))
        yield gateway.socket.recv(4096)


def flood(service):
    gateway = Gateway(service.port, "flood", service.admin_token)

    def drain():
        while gateway.socket.recv(1 << 20):
            pass

    threading.Thread(target=drain, daemon=True).start()
    for first in itertools.count(gateway.seq, 100):
        samples = (frame({"seq": seq, "y": [0.1, 0.2]}) for seq in range(first, first + 100))
        yield gateway.socket.sendall(b"".join(samples))


UPSETS = {
    "a scrape every 5 s": scrape,
    "a calibrated retune every 0.5 s": retune,
    "registering 100-state plants": register,
    "a gateway at full speed, in step": hurry,
    "a gateway at full speed, not waiting": flood,
}


def _repeat(upset, service, rounds):
    # It stands for another machine, so it should not take this one's cores from the others.
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    service.http.close()
    for _ in upset(service):
        rounds.value += 1


@contextlib.contextmanager
def during(upset, service):
    """Yields a shared count of the upset's rounds."""
    context = multiprocessing.get_context("fork")
    rounds = context.RawValue("q")
    process = context.Process(target=_repeat, args=(upset, service, rounds), daemon=True)
    process.start()
    try:
        yield rounds
        assert process.is_alive(), "the upset failed, so nothing was measured"
        # A registration that is still being designed would upset the next measurement.
        seen = rounds.value
        while upset is register and rounds.value == seen and process.is_alive():
            time.sleep(0.001)
    finally:
        process.kill()
        process.join()

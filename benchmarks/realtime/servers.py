"""Each server under test, as a process with gateways connected."""

import contextlib
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.realtime.load import Load
from plantmark.plant import parse_plant
from tests.support.service import Service, example


def tank(method):
    return example("system-b", detector={"method": method, "arl_h": 1e12})


def large_plant(states, signals, seed=0):
    random = np.random.default_rng(seed)
    A = random.normal(size=(states, states))
    model = {
        "A": (0.95 * A / np.abs(np.linalg.eigvals(A)).max()).tolist(),
        "B": random.normal(size=(states, signals)).tolist(),
        "C": random.normal(size=(signals, states)).tolist(),
        "Q": [1] * states,
        "R": [1] * signals,
    }
    return {
        "sample_time": 0.001,
        "model": model,
        "controller": {"type": "lqg", "W": [1] * states, "U": [1] * signals},
        "watermark": {"budget_percent": 5},
    }


@contextlib.contextmanager
def rival(name, count):
    command = [sys.executable, "-m", "benchmarks.realtime.rivals", name]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            port = int(server.stdout.readline())
            with Load(port, server.pid, "", parse_plant(tank("joint")), count) as load:
                yield load.warm_up()
        finally:
            server.kill()


@contextlib.contextmanager
def stocked(document, count):
    """The service as shipped, with plants p0, p1 and so on."""
    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        for n in range(count):
            service.put_plant(f"p{n}", document)
        yield service


@contextlib.contextmanager
def connected(service, document, count):
    token = service.admin_token
    with Load(service.port, service.process.pid, token, parse_plant(document), count) as load:
        yield load.warm_up()


@contextlib.contextmanager
def running(name, count):
    if name in ("floor", "obvious"):
        with rival(name, count) as load:
            yield load
    else:
        with stocked(tank(name), count) as service, connected(service, tank(name), count) as load:
            yield load

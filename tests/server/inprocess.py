"""A replica with no sockets and no loops running, so that a test decides what happens when."""

import functools
import json
import time
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from plantmark.server.designs import jobs
from plantmark.server.fleet.gateway import Gateway
from plantmark.server.service import Service
from plantmark.server.settings import Settings
from plantmark.server.stream.messages import Sample
from plantmark.store import Dial
from tests.server.rig import QUICK
from tests.store.helpers import event, opened


@functools.cache
def _definition(text):
    document, key, _ = jobs.check(text.encode())
    return jobs.define(document, key, jobs.make_design(document)[0])


@asynccontextmanager
async def replica(location, document=QUICK, plants=("tank",), **settings):
    async with opened(str(location)) as store:
        for plant in plants:
            definition = _definition(json.dumps(document))
            await store.create_plant(plant, definition, event("plant_created", plant))
        folder = TemporaryDirectory()
        fixed = "", 0, "", "secret", None, None, 10, 10, Path(folder.name)
        service = Service(store, Settings(*fixed, **settings))
        await service.fleet.catch_up()
        try:
            yield service
        finally:
            await service.fleet.designs.close()
            folder.cleanup()


class FakeGateway(Gateway):
    def __init__(self, service):
        super().__init__(service.fleet.keyring.find("secret"), Dial(), "")
        self.closed = {}

    def close_plant(self, plant, why):
        self.closed[plant] = why

    def close(self, why):
        self.is_gone = True


async def connect(service, plant="tank"):
    """The plant's guard, or the refusal."""
    return (await service.admission.open(FakeGateway(service), [plant]))[plant]


def step(live, y, now=None, **fields):
    return live.step(Sample(live.guard.next_seq, y, **fields), now or time.time())


async def raise_alarm(service, live):
    step(live, [0.0] * len(live.blueprint.outputs))
    live.guard.latch(["y1"])
    await service.alarms.before_telling(live, 0)

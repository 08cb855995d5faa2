"""Races that a real process meets too seldom to test from outside."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from plantmark.server.designs import jobs
from plantmark.server.fleet.gateway import Gateway
from plantmark.server.service import Service
from plantmark.server.settings import Settings
from plantmark.store import Dial, StoreError
from tests.server.rig import QUICK
from tests.store.helpers import event, history, opened, synchronously


@pytest.fixture(scope="module")
def definition():
    document, key = jobs.check(json.dumps(QUICK).encode())
    return jobs.define(document, key, jobs.make_design(document)[0])


@asynccontextmanager
async def replica(location, definition):
    """A replica with no loops running, so that the test decides what happens when."""
    async with opened(location) as store:
        await store.create_plant("tank", definition, event("plant_created"))
        service = Service(store, Settings("", 0, location, "secret", None, None, 10, 10))
        await service.fleet.catch_up()
        yield service


async def connect(service):
    async def discard(message):
        pass

    gateway = Gateway(discard, service.fleet.keyring.find("secret"), Dial(), "")
    return await service.admission.admit("tank", gateway, lambda: False)


async def alarm(service, live):
    live.guard.latch(["y1"])
    await service.saver.raise_alarm(live, 0)


@pytest.mark.parametrize("turns", range(4))
@synchronously
async def test_the_saver_stops_even_as_work_arrives(tmp_path, definition, turns):
    async with replica(str(tmp_path / "plantmark.db"), definition) as service:
        running = asyncio.create_task(service.saver.run())
        await asyncio.sleep(0.02)
        service.fleet.save_soon("tank")
        for _ in range(turns):
            await asyncio.sleep(0)
        running.cancel()
        await asyncio.wait([running], timeout=30)
        assert running.cancelled()


@synchronously
async def test_an_alarm_heard_in_an_outage_reaches_the_next_owner(postgres, definition):
    url = postgres.new_database()
    async with replica(url, definition) as a, replica(url, definition) as b:
        old = await connect(a)
        with pytest.raises(StoreError):
            await a.fleet.store.database.write("SELECT 1 / 0")
        await alarm(a, old)
        new = await connect(b)
        assert not new.guard.alarm
        await a.fleet.catch_up()
        await a.saver.save_all()
        await b.fleet.catch_up()
        assert (new.guard.alarm, new.guard.suspects) == (True, ["y1"])
        assert await history(b.fleet.store) == ["plant_created", "alarm"]


@synchronously
async def test_a_snapshot_from_before_an_ack_brings_back_no_alarm(postgres, definition):
    url = postgres.new_database()
    async with replica(url, definition) as a, replica(url, definition) as b:
        await alarm(a, await connect(a))
        await a.saver.save_alarms()
        await b.changes.acknowledge("tank", None, None)
        await a.saver.save(["tank"])
        assert (await b.fleet.store.plant("tank")).state.snapshot["alarm"]
        assert not (await b.fleet.current_view("tank")).alarm
        assert not (await connect(b)).guard.alarm


@synchronously
async def test_an_alarm_that_the_database_forgets_is_raised_again(postgres, definition):
    async with replica(postgres.new_database(), definition) as service:
        live, database = await connect(service), service.fleet.store.database
        await alarm(service, live)
        await service.saver.save_alarms()
        await service.fleet.catch_up()
        # As after a failover to a copy that was behind.
        await database.write("UPDATE fleet SET revision = revision - 1")
        await database.write("UPDATE plants SET alarm = 0, revision = revision - 1")
        await service.fleet.catch_up()
        assert live.guard.alarm and not live.is_alarm_known

"""Races that a real process meets too seldom to test from outside."""

import asyncio
import time

import pytest

from plantmark.loop import Protection
from plantmark.store import StoreError
from tests.server.inprocess import connect, raise_alarm, replica, step
from tests.server.rig import PROBED, Rig
from tests.store.helpers import alarm, event, history, synchronously


@pytest.mark.parametrize("turns", range(4))
@synchronously
async def test_the_saver_stops_even_as_work_arrives(tmp_path, turns):
    async with replica(tmp_path / "plantmark.db") as service:
        running = asyncio.create_task(service.saver.run())
        await asyncio.sleep(0.02)
        service.fleet.outbox.save_soon("tank")
        for _ in range(turns):
            await asyncio.sleep(0)
        running.cancel()
        await asyncio.wait([running], timeout=30)
        assert running.cancelled()


@synchronously
async def test_an_alarm_heard_in_an_outage_reaches_the_next_owner(postgres):
    url = postgres.new_database()
    async with replica(url) as a, replica(url) as b:
        old = await connect(a)
        with pytest.raises(StoreError):
            await a.fleet.store.database.write("SELECT 1 / 0")
        await raise_alarm(a, old)
        new = await connect(b)
        assert not new.guard.alarm
        await a.fleet.catch_up()
        await a.saver.save_all()
        await b.fleet.catch_up()
        assert (new.guard.alarm, new.guard.suspects) == (True, ["y1"])
        assert await history(b.fleet.store) == ["plant_created", "alarm"]


@synchronously
async def test_a_snapshot_from_before_an_ack_brings_back_no_alarm(postgres):
    url = postgres.new_database()
    async with replica(url) as a, replica(url) as b:
        await raise_alarm(a, await connect(a))
        await a.alarms.flush()
        await b.changes.acknowledge("tank", None, None)
        await a.saver.save(["tank"])
        assert (await b.fleet.store.plant("tank")).state.snapshot["alarm"]
        assert not (await b.views.current("tank")).alarm
        assert not (await connect(b)).guard.alarm


@synchronously
async def test_an_alarm_that_the_database_forgets_is_raised_again(postgres):
    async with replica(postgres.new_database()) as service:
        live, database = await connect(service), service.fleet.store.database
        await raise_alarm(service, live)
        await service.fleet.catch_up()
        # As after a failover to a copy that was behind.
        await database.write("UPDATE fleet SET revision = revision - 1")
        await database.write("DELETE FROM events WHERE type = 'alarm'")
        await database.write(
            "UPDATE plants SET alarm = 0, alarms = 0, last_alarm = 0, revision = revision - 1"
        )
        await service.fleet.catch_up()
        await service.alarms.flush()
        assert live.guard.alarm and (await service.fleet.store.plant("tank")).alarm


@synchronously
async def test_a_probe_plant_is_saved_seldom_but_never_late_with_its_evidence(tmp_path):
    async with replica(tmp_path / "plantmark.db", PROBED) as service:
        live, plant, saves = await connect(service), Rig(PROBED).plant, 0
        for sample in range(1000):
            is_replayed = sample >= 900
            verdict = step(live, plant.measure())
            plant.advance([0.0] if is_replayed else verdict.u)
            if live.is_due(rested_since=0):
                saves, saved = saves + (not is_replayed), live.state_to_save()
            assert (saved.statistic, saved.status) == (verdict.statistic, verdict.status)
            assert Protection(*saved.coverage).last_answer == live.guard.protection.last_answer
        assert saved.statistic > 0 and saves < 90


@synchronously
async def test_no_snapshot_is_stored_with_an_alarm_that_its_row_lacks(tmp_path):
    async with replica(tmp_path / "plantmark.db") as service:
        live, store = await connect(service), service.fleet.store
        flush = service.alarms.flush

        async def alarm_just_after():
            await flush()
            service.alarms.report_from_gateway(live, time.time())

        service.alarms.flush = alarm_just_after
        await service.saver.save(["tank"])
        row = await store.plant("tank")
        assert live.guard.alarm and not row.alarm
        assert not (row.state.snapshot or {}).get("alarm")


@synchronously
async def test_a_full_outbox_says_what_it_dropped_and_keeps_what_matters(tmp_path, monkeypatch):
    monkeypatch.setattr("plantmark.server.fleet.outbox.MAX_WRITES", 3)
    async with replica(tmp_path / "plantmark.db") as service:
        outbox, store = service.fleet.outbox, service.fleet.store
        for when in range(1, 9):
            outbox.log_soon(event("takeover", when=when))
        outbox.write_soon(lambda store: store.log(alarm()))
        await service.saver.send_writes()
        assert await history(store) == [
            "plant_created",
            *["takeover"] * 3,
            "alarm",
            "events_dropped",
        ]
        [(_, told)] = await store.events(limit=1)
        assert told.details["count"] == outbox.dropped_events == 5

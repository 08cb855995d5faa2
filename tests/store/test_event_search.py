"""Every filter gives what a plain scan would, and a slow read costs only its reader."""

import asyncio
import math
import threading
from random import Random

import pytest

from plantmark.store import EventFilter, StoreError
from plantmark.store.event_search import BLOCK
from plantmark.store.sqlite import SQLite
from tests.store.helpers import alarm, opened, synchronously

PLANTS, TYPES = ["a", "b", "c", None], ["alarm", "ack", "standby", "retune"]
TOKENS = [("1f", "lead"), ("2e", "lead"), ("3d", "night"), (None, None)]
SLOW = """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000000000)
    SELECT 1 FROM n WHERE i < 0"""


def matches(row, wanted, before):
    id, time, plant, type, *token = row
    return (
        id < (before or math.inf)
        and wanted.since <= time < wanted.until
        and (wanted.plants is None or plant in wanted.plants)
        and (not wanted.types or type in wanted.types)
        and wanted.token in (None, *token)
    )


@synchronously
async def test_any_mix_of_filters_finds_what_a_scan_finds(location):
    random, rows = Random(1), []
    for id in sorted(random.sample(range(1, 30 * BLOCK), 600)):
        # Some are far out of order, as after a restore or a step of the clock.
        time = float(random.randrange(30 * BLOCK) if random.random() < 0.02 else id)
        rows.append((id, time, random.choice(PLANTS), random.choice(TYPES), *random.choice(TOKENS)))
    async with opened(location) as store:
        async with store.database.transaction(writes=True) as writing:
            insert = "INSERT INTO events VALUES ($1, $2, $3, $4, $5, $6, '{}', NULL)"
            await writing.run_many(insert, rows)
        found_some = 0
        for _ in range(150):
            since, until = sorted(random.choice(rows)[1] for _ in range(2))
            wanted = EventFilter(
                random.choice([None, None, ["a"], ["b", "c", "absent"], []]),
                random.choice([(), (), ["ack"], ["alarm", "ack", "ack"], ["absent"]]),
                random.choice([None, None, None, "lead", "3d", "absent"]),
                random.choice([-math.inf, since]),
                random.choice([math.inf, until]),
            )
            before, limit = random.choice([None, random.choice(rows)[0]]), random.choice([3, 1000])
            expected = [row[0] for row in reversed(rows) if matches(row, wanted, before)][:limit]
            assert [id for id, _ in await store.events(wanted, before, limit)] == expected, wanted
            found_some += bool(expected)
        assert found_some > 50


@synchronously
async def test_slow_reads_hold_up_no_write_and_do_not_mark_the_store_down(location, monkeypatch):
    async with opened(location, "tank") as store:
        monkeypatch.setattr("plantmark.store.database.BROWSE_TIMEOUT", 0.3)
        readers = [asyncio.create_task(store.database.browse(SLOW)) for _ in range(6)]
        await asyncio.sleep(0.05)
        assert await store.raise_late_alarm(alarm())
        for reader in readers:
            with pytest.raises(StoreError, match="in time"):
                await reader
        assert store.database.healthy and not store.database.errors
        monkeypatch.undo()
        assert len(await store.events()) == 2, "the reads that were given up have stopped"


@synchronously
async def test_a_read_that_is_given_up_just_before_it_starts_stops_too(tmp_path, monkeypatch):
    given_up, rows_counted, connect = threading.Event(), [], SQLite._connect

    def connect_late(database):
        given_up.wait()
        connection = connect(database)
        connection.create_function("counted", 1, lambda n: rows_counted.append(n) or n)
        return connection

    async with opened(str(tmp_path / "plantmark.db")) as store:
        monkeypatch.setattr("plantmark.store.database.BROWSE_TIMEOUT", 0.1)
        monkeypatch.setattr(SQLite, "_connect", connect_late)
        with pytest.raises(StoreError, match="in time"):
            await store.database.browse(
                """WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 500000)
                SELECT sum(counted(n)) FROM c"""
            )
        given_up.set()
    assert 0 < len(rows_counted) < 50_000

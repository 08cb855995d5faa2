"""One contract, which SQLite and PostgreSQL both keep."""

import asyncio
import sqlite3
import stat
import time
from contextlib import closing

import pytest

from plantmark.store import (
    Dial,
    EventFilter,
    SavedState,
    StoreError,
    batch_entry,
    open_database,
    schema,
)
from plantmark.store.coverage import LONGEST_PAGE, GapChange, PageRow
from plantmark.store.opening import sole_service
from plantmark.store.retention import EVENT_RETENTION
from tests.store.helpers import (
    DEFINITION,
    RETUNED,
    alarm,
    event,
    history,
    opened,
    synchronously,
    token,
)


async def claimed(store, replica, dial=None):
    await store.claim(replica, {"tank": dial or Dial()})
    return await store.plant("tank")


async def save(store, record, **state):
    entry = batch_entry(record.id, record.epoch, True, SavedState(**state))
    return await store.save(record.owner, [entry])


@synchronously
async def test_plants_outlive_the_connection_and_each_change_has_one_event(location):
    async with opened(location, "tank", "gone") as store:
        assert not await store.create_plant("tank", RETUNED, event("plant_created"))
        old = await store.plant("tank")
        assert old.definition == DEFINITION
        edited = old._replace(definition=RETUNED, setpoint=[1.5])
        assert await store.edit_plant(edited, event("retune", note="nul \0 and é"))
        assert not await store.edit_plant(old, event("retune")), "it was edited meanwhile"
        assert await store.delete_plant("gone", event("plant_deleted", "gone"))
        assert not await store.delete_plant("gone", event("plant_deleted", "gone"))
    async with opened(location) as store:
        [plant] = await store.plants()
        assert (plant.id, plant.definition, plant.setpoint) == ("tank", RETUNED, [1.5])
        assert await history(store, "tank") == ["plant_created", "retune"]
        assert await history(store, "gone") == ["plant_created", "plant_deleted"]
        [(_, retune)] = await store.events(EventFilter(["tank"]), limit=1)
        assert (retune.details, retune.actor.name) == ({"note": "nul \0 and é"}, "shift lead")


@synchronously
async def test_an_old_owner_can_write_nothing(location):
    async with opened(location, "tank") as store:
        first = await claimed(store, "a")
        assert await save(store, first, statistic=1.0) == 1
        assert (await claimed(store, "a")).epoch == first.epoch
        second = await claimed(store, "b")
        assert await save(store, first, statistic=2.0) == 0
        assert not await store.raise_alarm(first, alarm(), SavedState(statistic=3.0))
        await claimed(store, "a")
        assert await save(store, first, statistic=4.0) == 0, "not even once it is back"
        assert await save(store, second, statistic=5.0) == 0
        now = await store.plant("tank")
        assert await save(store, now._replace(owner="b"), statistic=6.0) == 0
        assert (now.state.statistic, now.alarm) == (1.0, False)

        stale = alarm()
        await store.delete_plant("tank", event("plant_deleted"))
        await store.create_plant("tank", DEFINITION, event("plant_created"))
        await claimed(store, "a")
        assert await save(store, first) == await save(store, now) == 0
        assert not await store.raise_late_alarm(stale), "it was another plant's"


@synchronously
async def test_a_stale_dial_or_eviction_cannot_take_a_plant(location):
    async with opened(location, "tank") as store:
        unclaimed = await store.plant("tank")
        held = await claimed(store, "a", Dial("client", 5))
        assert (await claimed(store, "b", Dial("client", 4))).owner == "a"
        assert not await store.edit_plant(unclaimed, event("plant_replaced"), evict=True)
        assert await store.edit_plant(held, event("plant_replaced"), evict=True)
        assert await save(store, held) == 0
        assert (await claimed(store, "b", Dial("another", 1))).owner == "b"


@synchronously
async def test_no_late_write_loses_an_alarm_or_brings_one_back(location):
    async with opened(location, "tank") as store:
        owned, raised = await claimed(store, "a"), alarm()
        assert not await store.acknowledge(await store.plant("tank"), event("ack"))
        assert await store.raise_alarm(owned, raised, SavedState(statistic=14.0))
        assert not await store.raise_late_alarm(raised), "a retry adds nothing"
        await save(store, owned, snapshot={"alarm": False})
        assert (await store.plant("tank")).suspects == ["level"]

        meanwhile = alarm()
        assert await store.acknowledge(await store.plant("tank"), event("ack"))
        await save(store, owned, snapshot={"alarm": True})
        assert not await store.raise_late_alarm(raised)
        assert not await store.raise_late_alarm(meanwhile)
        assert not (await store.plant("tank")).alarm

        await save(store, await claimed(store, "b"), statistic=2.0)
        assert await store.raise_late_alarm(alarm())
        plant = await store.plant("tank")
        assert (plant.alarm, plant.alarms, plant.owner, plant.state.statistic) == (True, 2, "b", 2)
        assert await history(store) == ["plant_created", "alarm", "ack", "alarm"]


@synchronously
async def test_a_reader_that_follows_revisions_misses_no_concurrent_change(location):
    names = [f"plant{n}" for n in range(60)]
    async with opened(location) as writer, opened(location) as reader:
        writing = asyncio.gather(
            *(writer.create_plant(name, DEFINITION, event("plant_created", name)) for name in names)
        )
        seen, since, is_last = set(), 0, False
        while not is_last:
            is_last = writing.done()
            revision = (await reader.head()).revision
            seen |= {plant.id for plant in await reader.plants(since)}
            since = revision
        assert all(await writing)
        assert seen == set(names)


@synchronously
async def test_two_admins_cannot_revoke_each_other(location):
    async with opened(location) as store:
        await store.add_token(token("gateway", "gateway"), event("token_created", None))
        for n in range(10):
            await store.add_token(token(f"admin{n}"), event("token_created", None))
        await asyncio.gather(
            *(
                store.revoke_token(f"admin{n}", event("token_revoked", None), keep_an_admin=True)
                for n in range(10)
            )
        )
        gateway, last = await store.tokens()
        assert gateway == token("gateway", "gateway")
        assert await store.revoke_token(last.id, event("token_revoked", None), keep_an_admin=False)


@synchronously
async def test_retention_keeps_recent_events_and_unacknowledged_alarms(location):
    old = time.time() - EVENT_RETENTION - 60
    async with opened(location, "tank", "pump") as store:
        await store.database.write("UPDATE plants SET last_ack = 0")
        for plant, when in (("tank", old), ("tank", old + 1), ("pump", old)):
            assert await store.raise_late_alarm(alarm(plant, when))
            if when == old:
                await store.acknowledge(await store.plant(plant), event("ack", plant, old))
        await store.log(event("takeover", "tank", old))
        await store.edit_plant((await store.plant("pump"))._replace(definition=RETUNED))
        await store.edit_plant((await store.plant("pump"))._replace(definition=DEFINITION))
        await store.database.write("UPDATE definitions SET offered = 0")
        while await store.prune(time.time(), most=2):
            pass
        assert await history(store, "tank") == ["plant_created", "alarm"]
        assert await history(store, "pump") == ["plant_created"]
        kept = await store.database.read("SELECT key FROM definitions")
        assert [key for (key,) in kept] == [DEFINITION.key]


@synchronously
async def test_a_replica_is_alive_while_it_beats(location):
    async with opened(location) as store:
        for replica in "abc":
            await store.heartbeat(replica)
        await store.leave("a")
        await store.database.write("UPDATE replicas SET seen = seen - 600 WHERE id = 'b'")
        await store.database.write("UPDATE replicas SET seen = seen + 600 WHERE id = 'c'")
        assert (await store.head()).replicas == {"c"}


@synchronously
async def test_a_migration_is_all_or_nothing_and_an_older_release_refuses_it(location, monkeypatch):
    released, add_column = schema.MIGRATIONS, "ALTER TABLE plants ADD COLUMN site TEXT"
    async with opened(location, "tank"), open_database(location) as database:
        monkeypatch.setattr(schema, "MIGRATIONS", [*released, [add_column, "NOT SQL"]])
        with pytest.raises(StoreError, match="syntax"):
            await schema.migrate(database)
        assert await schema.version_of(database) == len(released)

        monkeypatch.setattr(schema, "MIGRATIONS", [*released, [add_column]])
        await schema.migrate(database)
        monkeypatch.undo()
        with pytest.raises(StoreError, match="newer Plantmark"):
            await schema.migrate(database)
        rows = await database.read("SELECT id, site, schema_version FROM plants, fleet")
        assert [tuple(row) for row in rows] == [("tank", None, len(released) + 1)]


@synchronously
async def test_replicas_may_start_together_on_an_empty_database(postgres):
    url = postgres.new_database()

    async def start(plant):
        async with opened(url, plant):
            pass

    await asyncio.gather(*map(start, "abcd"))
    async with opened(url) as store:
        assert len(await store.plants()) == 4


@synchronously
async def test_a_full_disk_fails_writes_and_loses_nothing(tmp_path):
    async with opened(str(tmp_path / "plantmark.db"), "tank") as store:
        await store.database.read("PRAGMA max_page_count = 1")
        with pytest.raises(StoreError, match="full"):
            await store.raise_late_alarm(alarm()._replace(evidence="x" * 9000))
        assert not (await store.plant("tank")).alarm, "the change goes back with its event"
        assert not store.database.healthy, "though it can be read"
        await store.database.read("PRAGMA max_page_count = 100000")
        await store.heartbeat("local")
        assert store.database.healthy


@pytest.mark.parametrize("kind", ["text", "database"])
@synchronously
async def test_a_file_that_is_not_ours_is_left_alone(tmp_path, kind):
    path = tmp_path / "theirs"
    if kind == "text":
        path.write_text("minutes of the meeting\n" * 100)
    else:
        with closing(sqlite3.connect(path)) as theirs:
            theirs.execute("CREATE TABLE plants (species TEXT)")
    before = path.read_bytes()
    with pytest.raises(StoreError, match=r"not a database|another program"):
        async with opened(str(path)):
            pass
    assert path.read_bytes() == before


@synchronously
async def test_a_sqlite_store_is_private_and_takes_one_service(tmp_path):
    location = str(tmp_path / "new" / "plantmark.db")
    with sole_service(location):
        async with opened(location, "tank"):
            modes = [stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "new").iterdir()]
        assert modes == [0o600] * 4
        with pytest.raises(StoreError, match="another service"), sole_service(location):
            pass


@pytest.mark.parametrize(
    "rest",
    [
        "plantmark:hunter2@127.0.0.1:{port}/absent",
        "plantmark:hunter2/@127.0.0.1:{port}/absent",
        "plantmark@127.0.0.1:{port}/absent?password=@hunter2",
    ],
)
@synchronously
async def test_a_database_that_cannot_be_opened_is_named_without_its_password(postgres, rest):
    with pytest.raises(StoreError, match=r"store postgresql://127\.0\.0\.1") as refusal:
        async with opened("postgresql://" + rest.format(port=postgres.port)):
            pass
    assert "hunter2" not in str(refusal.value)


@synchronously
async def test_a_gap_is_logged_once_and_never_by_an_old_owner(location):
    async with opened(location, "tank") as store:
        old, new = await claimed(store, "a"), await claimed(store, "b")
        begun = GapChange(event("unguarded"), new.epoch, 0.0, time.time())
        assert not await store.change_gaps([begun._replace(epoch=old.epoch)])
        assert await store.change_gaps([begun]) == {"tank"}
        assert not await store.change_gaps([begun]), "a write that seemed to fail is repeated"
        assert await store.change_gaps([GapChange(event("guarded"), new.epoch, begun.after, 0.0)])
        assert await history(store) == ["plant_created", "unguarded", "guarded"]


@synchronously
async def test_coverage_is_kept_as_long_as_events_and_a_late_copy_shortens_nothing(location):
    now = time.time()
    starts = [round(1000 * (now - EVENT_RETENTION - days * 86400)) for days in (2, 0.5)]
    async with opened(location, "tank") as store:
        await store.save_pages([PageRow("tank", at, at + LONGEST_PAGE, '"day"') for at in starts])
        await store.save_pages([PageRow("tank", starts[1], starts[1] + 1, '"moment"')])
        await store.prune(now)
        assert await store.pages(["tank"], 0, round(1000 * now)) == {"tank": '["day"]'}

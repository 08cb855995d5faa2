import pytest

from plantmark.store import Dial, SavedState, StoreError, open_database
from plantmark.store.backup import back_up, restore
from plantmark.store.schema import version_of
from tests.store.helpers import alarm, event, history, opened, synchronously, token


def lasting(record):
    """A record without what belongs to one store."""
    return record._replace(created=0, edited=0, epoch=0, owner="", connected=False, dial=None)


@synchronously
async def test_a_fleet_comes_back_whole_and_its_old_owner_is_fenced(location, tmp_path):
    backup, elsewhere = tmp_path / "backup", str(tmp_path / "elsewhere.db")
    async with opened(location, "tank") as store:
        await store.claim("a", {"tank": Dial()})
        await store.raise_alarm(await store.plant("tank"), alarm(), SavedState(statistic=14.5))
        for name in ("kept", "leaked"):
            await store.add_token(token(name), event("token_created", None))
        owned, events = await store.plant("tank"), await store.events()
        assert str(await back_up(location, backup)) == "1 plant, 2 tokens, 4 events"

        await restore(backup, elsewhere, replace=False)
        async with opened(elsewhere) as copy:
            assert lasting(await copy.plant("tank")) == lasting(owned)
            assert await copy.tokens() == await store.tokens()
            assert (await copy.events())[1:] == events

        await store.acknowledge(await store.plant("tank"), event("ack"))
        revoked = event("token_revoked", None, id="leaked")
        await store.revoke_token("leaked", revoked, keep_an_admin=True)
        with pytest.raises(StoreError, match="--replace"):
            await restore(backup, location, replace=False)
        assert not (await store.plant("tank")).alarm

        await restore(backup, location, replace=True)
        restored = await store.plant("tank")
        assert lasting(restored) == lasting(owned) and restored.epoch != owned.epoch
        assert await store.tokens() == [token("kept")]
        assert await history(store, "tank") == ["plant_created", "alarm", "ack"]


@synchronously
async def test_a_backup_overwrites_nothing_and_needs_a_store(tmp_path):
    store, taken = str(tmp_path / "plantmark.db"), tmp_path / "notes"
    taken.write_text("mine")
    with pytest.raises(StoreError, match="no store"):
        await back_up(store, tmp_path / "backup")
    assert list(tmp_path.iterdir()) == [taken]
    async with opened(store, "tank"):
        with pytest.raises(StoreError, match="never overwrites"):
            await back_up(store, taken)
        with pytest.raises(StoreError, match="cannot write"):
            await back_up(store, tmp_path / "absent" / "backup")
    assert taken.read_text() == "mine"


@pytest.mark.parametrize("kept_bytes", [0, 50, 20_000])
@synchronously
async def test_a_backup_that_was_cut_short_changes_nothing(tmp_path, kept_bytes):
    location, backup = str(tmp_path / "plantmark.db"), tmp_path / "backup"
    async with opened(location, "tank") as store:
        await back_up(location, backup)
        backup.write_bytes(backup.read_bytes()[:kept_bytes])
        with pytest.raises(StoreError, match=str(backup)):
            await restore(backup, location, replace=True)
        assert await history(store) == ["plant_created"]


@synchronously
async def test_a_token_that_the_backup_saw_revoked_does_not_work_again(location, tmp_path):
    backup, other = tmp_path / "backup", str(tmp_path / "other.db")
    async with opened(location) as holder, opened(other) as revoker:
        for store in (holder, revoker):
            await store.add_token(token("leaked", "viewer"), event("token_created", None))
        revoked = event("token_revoked", None, id="leaked")
        await revoker.revoke_token("leaked", revoked, keep_an_admin=False)
        await back_up(other, backup)
        await restore(backup, location, replace=True)
        assert await holder.tokens() == []


@synchronously
async def test_a_backup_from_before_an_alarm_does_not_clear_it(location, tmp_path):
    async with opened(location, "tank") as store:
        await back_up(location, tmp_path / "backup")
        await store.raise_late_alarm(alarm())
        await restore(tmp_path / "backup", location, replace=True)
        restored = await store.plant("tank")
        assert (restored.alarm, restored.suspects, restored.alarms) == (True, ["level"], 1)


@synchronously
async def test_a_restore_commits_the_tables_only_with_their_rows(location, tmp_path, monkeypatch):
    async def fail(*_):
        raise StoreError("the disk is full")

    async with opened(source := str(tmp_path / "source.db"), "tank"):
        await back_up(source, tmp_path / "backup")
    monkeypatch.setattr("plantmark.store.backup._write_fleet", fail)
    with pytest.raises(StoreError, match="disk is full"):
        await restore(tmp_path / "backup", location, replace=False)
    async with open_database(location) as database:
        assert await version_of(database) == 0


@synchronously
async def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (huge := tmp_path / "huge.backup").open("wb") as file:
        file.truncate(8 * 2**30)  # sparse, so it takes no room
    with pytest.raises(StoreError, match="over the limit of 4 GiB"):
        await restore(huge, str(tmp_path / "plantmark.db"), replace=False)
    assert list(tmp_path.iterdir()) == [huge]


@synchronously
async def test_no_backup_is_made_that_a_restore_would_refuse(location, tmp_path, monkeypatch):
    async with opened(location, "tank"):
        monkeypatch.setattr("plantmark.store.backup.MAX_BYTES", 10_000)
        with pytest.raises(StoreError, match="over the limit"):
            await back_up(location, tmp_path / "fleet.backup")
    assert not (tmp_path / "fleet.backup").exists()

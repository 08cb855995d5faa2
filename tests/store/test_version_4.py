"""What version 4 of the schema works out from a store or a backup of version 3."""

import pytest

from plantmark.store import Store, open_database
from plantmark.store.backup import back_up, restore
from plantmark.store.coverage import PageRow
from plantmark.store.schema import migrate_within
from plantmark.store.stays import Departure
from tests.store.helpers import event, opened, synchronously


@pytest.mark.parametrize("is_restored", [False, True])
@synchronously
async def test_old_moves_deletions_and_tokens_keep_their_areas_and_dates(
    location, tmp_path, is_restored
):
    old = str(tmp_path / "old.db") if is_restored else location
    async with open_database(old) as database:
        await database.prepare()
        async with database.transaction(writes=True) as writing:
            await migrate_within(database, writing, 3)
            await writing.run("INSERT INTO tokens VALUES ('1f', 'lead', 'admin', '[]', 'hash', 1)")
        store, move = Store(database), {"field": "area", "old": "boiler", "new": "reactor"}
        await store.add_event(event("token_created", None, 10, id="1f", name="lead"))
        await store.add_event(event("plant_replaced", when=20, changes=[move]))
        await store.add_event(event("plant_replaced", when=25, changes=[{"field": "model.A"}]))
        await store.save_pages([PageRow("tank", 20_000, 30_000, '[20000,"reactor",[],[],[]]')])
        await store.add_event(event("plant_deleted", when=30))
    if is_restored:
        await back_up(old, tmp_path / "backup")
        await restore(tmp_path / "backup", location, replace=False)
    async with opened(location) as store:
        assert await store.departures(0.0) == [
            Departure("tank", 20, "boiler", False),
            Departure("tank", 30, "reactor", True),
        ]
        await store.note_streaming(["1f"], 40.0)
        assert await store.token_times() == {"1f": (10, 40)}

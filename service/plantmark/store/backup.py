"""Backups. One is itself a SQLite store, so the store's migrations open old ones too."""

import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from plantmark.store.coverage import KEEP_THE_LONGER
from plantmark.store.database import EVENT_COLUMNS, Database, Row, StoreError, Transaction
from plantmark.store.opening import file_of, open_database
from plantmark.store.ownership import require_earlier_replicas_stopped
from plantmark.store.queries import event_row
from plantmark.store.records import SOLE_REPLICA, Event
from plantmark.store.schema import migrate, migrate_within, version_of

Tables = dict[str, Sequence[Row]]

# A backup and a restore each hold the whole store in memory.
MAX_BYTES = 4 * 2**30

# What a plant takes with it. Its revisions and its owner mean nothing in another store.
_PLANT = """id, definition, setpoint, alarm, suspects, alarms, acks, last_alarm, last_ack,
    relearns, standby, state, gap_since, redesigns"""
_NOT_BACKED_UP = {"replicas", "sessions", "trends"}


class Counts(NamedTuple):
    plants: int
    tokens: int
    events: int

    @classmethod
    def of(cls, tables: Tables) -> "Counts":
        return cls(*(len(tables[name]) for name in cls._fields))

    def __str__(self) -> str:
        counts = zip(self._fields, self, strict=True)
        return ", ".join(f"{n} {name.removesuffix('s') if n == 1 else name}" for name, n in counts)


async def back_up(location: str, path: Path) -> Counts:
    """Copy one moment of a store, which may be in use, to a new file."""
    if os.path.lexists(path):
        raise StoreError(f"{path} exists, and a backup never overwrites a file")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".plantmark-") as folder:
            draft = Path(folder, path.name)
            counts = await _copy(location, draft)
            _check_size(draft, "the backup")
            path.touch(0o600, exist_ok=False)
            draft.replace(path)
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror}") from None
    return counts


async def _copy(location: str, path: Path) -> Counts:
    if (file := file_of(location)) and not file.is_file():
        raise StoreError(f"there is no store or backup at {file}")
    if file:
        _check_size(file, str(file))
    async with open_database(location) as source, open_database(str(path)) as copy:
        # The source is left at its own version, as an older release may be running on it.
        if not (version := await version_of(source)):
            raise StoreError(f"{source.name} is empty: it is not a Plantmark store or backup")
        async with copy.transaction(writes=True) as writing:
            await migrate_within(copy, writing, version)
            names = await writing.tables() - _NOT_BACKED_UP
            async with source.transaction(writes=False) as reading:
                tables = {name: await reading.run(f"SELECT * FROM {name}") for name in names}
            for name, rows in tables.items():
                await writing.run(f"DELETE FROM {name}")
                await _insert(writing, name, rows)
    return Counts.of(tables)


def _check_size(file: Path, name: str) -> None:
    if file.stat().st_size > MAX_BYTES:
        raise StoreError(
            f"{name} is over the limit of {MAX_BYTES / 2**30:g} GiB for a backup. Copy a store "
            "of this size with pg_dump, or with sqlite3's .backup"
        )


async def restore(path: Path, location: str, *, replace: bool) -> Counts:
    """Put a backup's plants in a store, and add its tokens and history. All or nothing."""
    tables = await _read_backup(path)
    async with open_database(location) as database:
        await version_of(database)  # refuses a file that is not ours, before it is touched
        await require_earlier_replicas_stopped(database)
        await database.prepare()
        async with database.transaction(writes=True) as writing:
            # With the data, or a running replica would see a fleet with no plants and no tokens.
            await migrate_within(database, writing)
            await _write_fleet(database, writing, tables, replace)
    return Counts.of(tables)


async def _read_backup(path: Path) -> Tables:
    with tempfile.TemporaryDirectory(prefix="plantmark-") as folder:
        draft = Path(folder, "backup.db")
        await _copy(str(path.absolute()), draft)
        async with open_database(str(draft)) as backup:
            await migrate(backup)
            columns = {"plants": _PLANT, "events": EVENT_COLUMNS}
            columns |= dict.fromkeys(["definitions", "tokens", "coverage", "wear"], "*")
            async with backup.transaction(writes=False) as reading:
                return {
                    name: await reading.run(f"SELECT {these} FROM {name} ORDER BY 1")
                    for name, these in columns.items()
                }


async def _write_fleet(
    database: Database, writing: Transaction, tables: Tables, replace: bool
) -> None:
    # This also holds back every other change until we are done.
    [(latest,)] = await writing.run("UPDATE fleet SET revision = revision RETURNING revision")
    plants = await writing.run(
        "SELECT alarm, id, suspects, last_alarm FROM plants ORDER BY id LOCKING"
    )
    if plants and not replace:
        raise StoreError(
            f"{database.name} already holds plants, and was left as it is. Restore into an empty "
            "store, or pass --replace to discard those plants"
        )
    revision = await _add_events(writing, tables, latest)
    await writing.run("UPDATE fleet SET revision = $1, generation = CLOCK", revision)
    await _insert(writing, "definitions", tables["definitions"])
    await _add_tokens(writing, tables["tokens"])
    await _insert(writing, "coverage", tables["coverage"], KEEP_THE_LONGER)
    await _insert(writing, "wear", tables["wear"])
    await writing.run("DELETE FROM plants")
    await _insert(
        writing,
        f"plants ({_PLANT}, owner, revision, created, edited, epoch)",
        [(*row, SOLE_REPLICA, *[revision] * 4) for row in tables["plants"]],
    )
    # Only an acknowledgement ends an alarm, and a backup from before one is no acknowledgement.
    await writing.run_many(
        """UPDATE plants SET alarm = 1, alarms = alarms + 1 - alarm, suspects = $2, last_alarm = $3
        WHERE id = $1 AND (alarm = 1 OR last_alarm < $3 AND last_ack < $3)""",
        [tuple(row)[1:] for row in plants if row[0]],
    )


async def _add_events(writing: Transaction, tables: Tables, latest: int) -> int:
    """Append the events that the store lacks, and then the restore. Returns its revision."""
    known = {tuple(row) for row in await writing.run("SELECT time, plant, type FROM events")}
    rows = [(latest + row[0], *row[1:]) for row in tables["events"] if row[1:4] not in known]
    revision: int = (rows[-1][0] if rows else latest) + 1
    restored = Event(time.time(), None, "restored", None, Counts.of(tables)._asdict())
    await _insert(writing, f"events ({EVENT_COLUMNS})", [*rows, (revision, *event_row(restored))])
    return revision


async def _add_tokens(writing: Transaction, tokens: Sequence[Row]) -> None:
    # The events are by now those of both the store and the backup, and either may have revoked one.
    rows = await writing.run("SELECT details FROM events WHERE type = 'token_revoked'")
    revoked: set[str] = {msgspec.json.decode(details)["id"] for (details,) in rows}
    await _insert(writing, "tokens", [row for row in tokens if row[0] not in revoked])
    await writing.run_many("DELETE FROM tokens WHERE id = $1", [(id,) for id in revoked])


async def _insert(
    writing: Transaction,
    table: str,
    rows: Sequence[Row],
    on_conflict: str = "ON CONFLICT DO NOTHING",
) -> None:
    if rows:
        values = ", ".join(f"${n}" for n in range(1, len(rows[0]) + 1))
        sql = f"INSERT INTO {table} VALUES ({values}) {on_conflict}"
        await writing.run_many(sql, [tuple(row) for row in rows])

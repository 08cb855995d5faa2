"""SQLite: one connection, on a thread of its own so that no commit stalls the event loop."""

import asyncio
import os
import sqlite3
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

from plantmark.store.database import EVENT_COLUMNS, Database, Row, StoreError, Transaction, spelled

T = TypeVar("T")

_WORDS = {
    "NEXT_REVISION": "(SELECT revision FROM fleet)",
    "CLOCK": "((julianday('now') - 2440587.5) * 86400)",
    "LOCKING": "",
    "$": "?",
    "'?[": "'$[",  # a JSON path is no placeholder
}
_LOG = f"INSERT INTO events ({EVENT_COLUMNS}) VALUES (NEXT_REVISION, $1, $2, $3, $4, $5, $6, $7)"


class SQLite(Database):
    shared = False
    failures = (sqlite3.Error, OSError)

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.name = str(path)
        if sqlite3.sqlite_version_info < (3, 35):
            raise StoreError(f"expected SQLite 3.35 or later, found {sqlite3.sqlite_version}")
        try:
            # SQLite gives its journal files the same permissions.
            if not path.exists():
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
            self._connection = sqlite3.connect(
                path.absolute(), timeout=1, isolation_level=None, check_same_thread=False
            )
        except self.failures as error:
            raise self.explain(error) from None
        self._thread = ThreadPoolExecutor(1, "store")

    async def _call(self, work: Callable[..., T], *args: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *args)

    def _execute(self, sql: str, args: Row = ()) -> Sequence[Row]:
        return self._connection.execute(spelled(sql, _WORDS), args).fetchall()

    async def _run(self, sql: str, args: Row) -> Sequence[Row]:
        return await self._call(self._execute, sql, args)

    async def _update(self, sql: str, args: Row) -> int:
        # Each row that is fetched would take the interpreter from the event loop once more.
        return await self._call(
            lambda: self._connection.execute(spelled(sql, _WORDS), args).rowcount
        )

    def batch(self, **columns: str) -> str:
        names = enumerate(["plant", *columns])
        values = ", ".join(f"json_extract(value, '$[{n}]') AS {name}" for n, name in names)
        return f"(SELECT {values} FROM json_each($1))"

    async def _change(self, sql: str, args: Row, event: Row | None) -> bool:
        def change() -> bool:
            try:
                self._execute("BEGIN IMMEDIATE")
                self._execute("UPDATE fleet SET revision = revision + 1")
                if not self._execute(sql, args):
                    return False
                if event:
                    self._execute(_LOG, event)
                self._execute("COMMIT")
                return True
            finally:
                self._connection.rollback()

        return await self._call(change)

    @asynccontextmanager
    async def transaction(self, *, writes: bool) -> AsyncIterator[Transaction]:
        try:
            await self.run("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield self
            await self.run("COMMIT")
        except self.failures as error:
            raise self.explain(error) from None
        finally:
            await self._call(self._connection.rollback)

    async def run(self, sql: str, *args: object) -> Sequence[Row]:
        return await self._run(sql, args)

    async def run_many(self, sql: str, rows: Sequence[Row]) -> None:
        await self._call(self._connection.executemany, spelled(sql, _WORDS), rows)

    async def tables(self) -> set[str]:
        rows = await self.run("SELECT name FROM sqlite_master WHERE type = 'table'")
        return {name for (name,) in rows}

    async def prepare(self) -> None:
        await self.read("PRAGMA journal_mode = WAL")
        await self.read("PRAGMA synchronous = FULL")

    async def close(self) -> None:
        await self._call(self._connection.close)
        self._thread.shutdown()

"""SQLite: one writer, on a thread of its own so that no commit stalls the event loop."""

import asyncio
import os
import re
import sqlite3
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

from plantmark.store.database import (
    BROWSERS,
    EVENT_COLUMNS,
    Database,
    Row,
    StoreError,
    Transaction,
    spelled,
)
from plantmark.store.queries import placeholders

T = TypeVar("T")

_WORDS = {
    "NEXT_REVISION": "(SELECT revision FROM fleet)",
    "CLOCK": "((julianday('now') - 2440587.5) * 86400)",
    "LOCKING": "",
    "JOINED": "group_concat",
    "$": "?",
    "'?[": "'$[",  # a JSON path is no placeholder
}
_LOG = f"INSERT INTO events ({EVENT_COLUMNS}) VALUES (NEXT_REVISION - $1, {placeholders(7, 2)})"
# Of SQLite's virtual machine: a few milliseconds. Each look takes the interpreter's lock.
_STEPS_BETWEEN_LOOKS = 250_000


class SQLite(Database):
    shared = False
    failures = (sqlite3.Error, OSError)

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.name, self._path = str(path), path.absolute()
        if sqlite3.sqlite_version_info < (3, 35):
            raise StoreError(f"expected SQLite 3.35 or later, found {sqlite3.sqlite_version}")
        try:
            # SQLite gives its journal files the same permissions.
            if not path.exists():
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
            self._connection = self._connect()
        except self.failures as error:
            raise self.explain(error) from None
        self._thread = ThreadPoolExecutor(1, "store")
        self._browsers = ThreadPoolExecutor(BROWSERS, "browse")
        self._idle: list[sqlite3.Connection] = []

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, timeout=1, isolation_level=None, check_same_thread=False)

    async def _call(self, work: Callable[..., T], *args: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *args)

    def _execute(self, sql: str, args: Row = ()) -> Sequence[Row]:
        return self._connection.execute(spelled(sql, _WORDS), args).fetchall()

    async def _run(self, sql: str, args: Row) -> Sequence[Row]:
        return await self._call(self._execute, sql, args)

    async def _browse(self, sql: str, args: Row) -> Sequence[Row]:
        is_abandoned = threading.Event()

        def read() -> Sequence[Row]:
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self._connect()
            # Not `interrupt`, which is lost if it comes before the statement has begun.
            connection.set_progress_handler(is_abandoned.is_set, _STEPS_BETWEEN_LOOKS)
            try:
                return connection.execute(spelled(sql, _WORDS), args).fetchall()
            finally:
                self._idle.append(connection)

        try:
            return await asyncio.get_running_loop().run_in_executor(self._browsers, read)
        finally:
            is_abandoned.set()

    async def _update(self, sql: str, args: Row) -> int:
        # Each row that is fetched would take the interpreter from the event loop once more.
        return await self._call(
            lambda: self._connection.execute(spelled(sql, _WORDS), args).rowcount
        )

    def rows(self, **columns: str) -> str:
        values = (f"json_extract(value, '$[{n}]') AS {name}" for n, name in enumerate(columns))
        return f"(SELECT {', '.join(values)} FROM json_each($1))"

    def batch(self, **columns: str) -> str:
        return self.rows(plant="TEXT", **columns)

    def for_each_key(self, parameter: int, ids: str) -> str:
        each = re.sub(r"KEY_(\d)", r"json_extract(keys.value, '$[\1]')", ids)
        keys = f"json_each(${parameter}) AS keys"
        return f"SELECT hit.id FROM {keys} CROSS JOIN events AS hit WHERE hit.id IN ({each})"

    async def _change(self, sql: str, args: Row, events: Sequence[Row]) -> Sequence[Row]:
        def change() -> Sequence[Row]:
            try:
                self._execute("BEGIN IMMEDIATE")
                self._execute("UPDATE fleet SET revision = revision + $1", [len(events) or 1])
                if not (rows := self._execute(sql, args)):
                    return rows
                changed = {row[0] for row in rows}
                for later, event in enumerate(reversed(events)):
                    if len(events) == 1 or event[1] in changed:
                        self._execute(_LOG, (later, *event))
                self._execute("COMMIT")
                return rows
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
        await self._call(self._browsers.shutdown)
        for connection in (*self._idle, self._connection):
            await self._call(connection.close)
        self._thread.shutdown()

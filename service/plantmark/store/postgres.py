"""PostgreSQL. Each write is one statement, so a replica that freezes holds no lock."""

import asyncio
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import asyncpg

from plantmark.store.database import (
    BROWSE_TIMEOUT,
    BROWSERS,
    EVENT_COLUMNS,
    TIMEOUT,
    Database,
    Row,
    StoreError,
    Transaction,
    spelled,
)
from plantmark.store.postgres_url import connect_arguments

CONNECTIONS = 4

_WORDS = {
    "NEXT_REVISION": "(SELECT revision FROM tick)",
    "CLOCK": "CAST(extract(epoch FROM clock_timestamp()) AS DOUBLE PRECISION)",
    "LOCKING": "FOR UPDATE",
    "JOINED": "string_agg",
}
# These are set after connecting, because PgBouncer refuses them as start-up parameters.
_SETTINGS = {
    "search_path": "plantmark",
    # A write that we have given up on should not land long afterwards.
    "statement_timeout": f"{TIMEOUT:g}s",
    "idle_in_transaction_session_timeout": "10s",
}
_BROWSING = _SETTINGS | {
    "statement_timeout": f"{BROWSE_TIMEOUT:g}s",
    # Every such query has an index, also before the table's statistics have been gathered.
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "plan_cache_mode": "force_custom_plan",
    "jit": "off",
}
_MISPLACED = """SELECT 1 FROM information_schema.columns
    WHERE (table_schema, table_name, column_name) = ('public', 'fleet', 'schema_version')
        AND to_regnamespace('plantmark') IS NOT NULL"""
_MIGRATION_LOCK = int.from_bytes(b"plantmrk")


class PostgreSQL(Database):
    shared = True
    # asyncpg reports a malformed URL as a ValueError.
    failures = (
        asyncpg.PostgresError,
        asyncpg.InterfaceError,
        asyncpg.InternalClientError,
        OSError,
        ValueError,
    )

    def __init__(self, url: str) -> None:
        super().__init__()
        address = re.sub(r"^.*(://|@)", "", re.sub(r"password=.*", "", url))
        self.name = f"postgresql://{address.partition('?')[0]}"
        try:
            arguments = connect_arguments(url)
        except ValueError as error:
            raise self.explain(error) from None
        self._pool = _Pool(arguments, CONNECTIONS, _SETTINGS)
        self._browsers = _Pool(arguments, BROWSERS, _BROWSING)

    def explain(self, error: Exception) -> StoreError:
        if type(error) is ValueError:
            # Its text quotes a piece of the URL, which may be a piece of the password.
            error = ValueError("the URL is malformed; percent-encode any / ? # or @ in a password")
        return super().explain(error)

    async def _run(self, sql: str, args: Row) -> Sequence[Row]:
        async with self._pool.connection() as connection:
            return await _Transaction(connection).run(sql, *args)

    async def _browse(self, sql: str, args: Row) -> Sequence[Row]:
        async with self._browsers.connection() as connection:
            return await _Transaction(connection).run(sql, *args)

    async def _update(self, sql: str, args: Row) -> int:
        async with self._pool.connection() as connection:
            status = await connection.execute(spelled(sql, _WORDS), *args)
        return int(status.rpartition(" ")[2])

    def rows(self, **columns: str) -> str:
        typed = enumerate(columns.items())
        values = ", ".join(f"(value->>{n})::{type} AS {name}" for n, (name, type) in typed)
        return f"(SELECT {values} FROM jsonb_array_elements($1::text::jsonb))"

    def batch(self, **columns: str) -> str:
        # Locked in order, or a claim and the old owner's save could each wait for the other.
        return f"""(SELECT given.* FROM {self.rows(plant="TEXT", **columns)} AS given
            JOIN plants ON id = given.plant ORDER BY id FOR UPDATE OF plants)"""

    def for_each_key(self, parameter: int, ids: str) -> str:
        each = re.sub(r"KEY_(\d)", r"(keys.value->>\1)", ids)
        keys = f"jsonb_array_elements(${parameter}::text::jsonb) AS keys"
        return f"SELECT hit.id FROM {keys}, LATERAL ({each}) AS hit"

    async def _change(self, sql: str, args: Row, events: Sequence[Row]) -> Sequence[Row]:
        count = len(events) or 1
        steps = [
            f"tick AS (UPDATE fleet SET revision = revision + {count} RETURNING revision)",
            f"changed AS ({sql})",
        ]
        if events:
            types = enumerate(["float8", *["text"] * 6], len(args) + 1)
            columns = ", ".join(f"${n}::{type}[]" for n, type in types)
            fields = EVENT_COLUMNS.removeprefix("id, ")
            steps.append(
                f"""logged AS (INSERT INTO events ({EVENT_COLUMNS})
                SELECT NEXT_REVISION - {count} + number, {fields}
                FROM unnest({columns}) WITH ORDINALITY AS event({fields}, number)
                WHERE {"plant IN" if count > 1 else "EXISTS"} (SELECT * FROM changed))"""
            )
        statement = f"WITH {', '.join(steps)} SELECT * FROM changed"
        return await self._run(statement, (*args, *zip(*events, strict=True)))

    @asynccontextmanager
    async def transaction(self, *, writes: bool) -> AsyncIterator[Transaction]:
        try:
            async with self._pool.connection() as connection:
                await connection.execute(
                    f"BEGIN; SET LOCAL statement_timeout = '10min'; "
                    f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
                    if writes
                    else "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; "
                    "SET LOCAL statement_timeout = '10min'"
                )
                if writes and not await connection.fetchval("SELECT to_regnamespace('plantmark')"):
                    await connection.execute("CREATE SCHEMA IF NOT EXISTS plantmark")
                yield _Transaction(connection)
                await connection.execute("COMMIT")
        except self.failures as error:
            raise self.explain(error) from None

    async def prepare(self) -> None:
        """Each connection brings its own settings."""

    async def close(self) -> None:
        self._pool.close()
        self._browsers.close()


class _Pool:
    """asyncpg's own pool waits on a frozen server when it takes a connection back."""

    def __init__(self, arguments: dict[str, Any], size: int, settings: dict[str, str]) -> None:
        self._arguments = arguments
        self._set_up = "; ".join(f"SET {name} = '{value}'" for name, value in settings.items())
        self._idle: asyncio.LifoQueue[Any] = asyncio.LifoQueue()
        for _ in range(size):
            self._idle.put_nowait(None)

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Any]:
        connection = await self._idle.get()
        try:
            if connection is None or connection.is_closed():
                connection = await asyncpg.connect(**self._arguments)
                await connection.execute(self._set_up)
            yield connection
        except BaseException:
            if connection is not None:
                connection.terminate()
            raise
        finally:
            self._idle.put_nowait(connection)

    def close(self) -> None:
        while not self._idle.empty():
            if connection := self._idle.get_nowait():
                connection.terminate()


class _Transaction:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    async def run(self, sql: str, *args: object) -> Sequence[Row]:
        rows: list[Row] = await self._connection.fetch(spelled(sql, _WORDS), *args)
        return rows

    async def run_many(self, sql: str, rows: Sequence[Row]) -> None:
        await self._connection.executemany(sql, rows)

    async def tables(self) -> set[str]:
        rows = await self.run("SELECT tablename FROM pg_tables WHERE schemaname = 'plantmark'")
        if not rows and await self.run(_MISPLACED):
            raise StoreError(
                "Plantmark's tables are in the schema public, as when a pooler has ignored "
                "search_path. Move each with: ALTER TABLE public.NAME SET SCHEMA plantmark"
            )
        return {name for (name,) in rows}

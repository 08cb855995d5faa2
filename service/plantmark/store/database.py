"""What the store needs from a database.

Statements are written once, with `$1` placeholders and these words, which each database spells
in its own way:

    NEXT_REVISION   the revision that this change is given
    CLOCK           the database's time, in seconds since 1970
    LOCKING         holds the rows that a subquery reads
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol, TypeVar

from plantmark.errors import PlantmarkError

T = TypeVar("T")
Row = Sequence[Any]

TIMEOUT = 2.0
EVENT_COLUMNS = "id, time, plant, type, token_id, token_name, details, evidence"


class StoreError(PlantmarkError):
    """The store did not answer, or refused. A write that ends in this may still have landed."""


class Transaction(Protocol):
    async def run(self, sql: str, *args: object) -> Sequence[Row]: ...

    async def run_many(self, sql: str, rows: Sequence[Row]) -> None: ...

    async def tables(self) -> set[str]: ...


class Database(ABC):
    #: Whether other replicas may be using it too.
    shared: bool
    #: How messages refer to it. Never holds a password.
    name: str
    #: The exceptions by which its driver reports a failure. A time-out is an OSError.
    failures: tuple[type[Exception], ...]

    def __init__(self) -> None:
        self.healthy = True
        self.errors = self.commits = 0

    async def read(self, sql: str, *args: object) -> Sequence[Row]:
        return await self._in_time(self._run(sql, args))

    async def write(self, sql: str, *args: object) -> Sequence[Row]:
        rows = await self._in_time(self._run(sql, args))
        # Only a write proves health: a full disk can still be read.
        self.healthy, self.commits = True, self.commits + 1
        return rows

    async def update(self, sql: str, *args: object) -> int:
        """A write that returns only how many rows it changed."""
        count = await self._in_time(self._update(sql, args))
        self.healthy, self.commits = True, self.commits + 1
        return count

    async def change(self, sql: str, *args: object, event: Row | None) -> bool:
        """Run `sql` under a new revision and, if it returns a row, log `event` along with it.

        Changes commit in the order of their revisions, so a reader that has seen one revision
        has seen all those before it.
        """
        is_changed = await self._in_time(self._change(sql, args, event))
        self.commits += 1
        return is_changed

    async def _in_time(self, work: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(TIMEOUT):
                return await work
        except self.failures as error:
            self.healthy = False
            self.errors += 1
            raise self.explain(error) from None

    def check_since(self, errors: int) -> None:
        """Fail at once if it has failed since, so that a queue does not time out one by one."""
        if self.errors > errors and not self.healthy:
            raise self.explain(TimeoutError())

    def explain(self, error: Exception) -> StoreError:
        cause = "it did not answer in time" if isinstance(error, TimeoutError) else error
        return StoreError(f"cannot use the store {self.name}: {cause}")

    @abstractmethod
    async def _run(self, sql: str, args: Row) -> Sequence[Row]: ...

    @abstractmethod
    async def _update(self, sql: str, args: Row) -> int: ...

    @abstractmethod
    def batch(self, **columns: str) -> str:
        """A subquery, for an UPDATE of `plants`, over the JSON array of rows in $1.

        Each row is a plant's id, as the column `plant`, and then `columns` of the given types.
        """

    @abstractmethod
    async def _change(self, sql: str, args: Row, event: Row | None) -> bool: ...

    @abstractmethod
    def transaction(self, *, writes: bool) -> AbstractAsyncContextManager[Transaction]:
        """For migrations and backups only: a frozen replica must never hold one open."""

    @abstractmethod
    async def prepare(self) -> None:
        """Called once the schema is known to be ours, before the first write."""

    @abstractmethod
    async def close(self) -> None: ...


def spelled(sql: str, words: dict[str, str]) -> str:
    for word, spelling in words.items():
        sql = sql.replace(word, spelling)
    return sql

"""From the value of `--store` to a database."""

import re
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from plantmark.store.database import Database, StoreError
from plantmark.store.sqlite import SQLite


def file_of(location: str) -> Path | None:
    """The SQLite file that `location` names, or None for PostgreSQL."""
    scheme, is_url, _ = location.partition("://")
    if not is_url:
        return Path(location).expanduser()
    if scheme not in ("postgresql", "postgres"):
        raise StoreError(f"expected a file path or a postgresql:// URL, found a {scheme}:// URL")
    return None


def local_stem(location: str) -> Path:
    """How the names of a store's local files begin: as its file, or else as its database."""
    # The host is left out, because a database that has failed over is still the same store.
    database = re.search(r"://[^?]*/([\w.-]+)(\?|$)", location)
    return (file_of(location) or Path(database[1] if database else "plantmark")).absolute()


@asynccontextmanager
async def open_database(location: str) -> AsyncIterator[Database]:
    database: Database
    if path := file_of(location):
        database = SQLite(path)
    else:
        from plantmark.store.postgres import PostgreSQL

        database = PostgreSQL(location)
    try:
        yield database
    finally:
        await database.close()


@contextmanager
def sole_service(location: str) -> Iterator[None]:
    """Keep a second service off a SQLite file. The lock ends with the process, however it dies."""
    path = file_of(location)
    if path is None:
        yield
        return
    if path.is_dir():
        raise StoreError(f"{path} is a folder; name a file, such as {path / 'plantmark.db'}")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = Path(f"{path.resolve()}.lock")
        lock.touch(0o600)
        file = lock.open("a")
    except OSError as error:
        raise StoreError(f"cannot use the store {path}: {error.strerror}") from None
    with file:
        try:
            _lock(file.fileno())
        except OSError:
            raise StoreError(
                f"another service is using {path}. Replicas share a store only through PostgreSQL"
            ) from None
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

"""`plantmark restore`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantmark.cli.serve import DEFAULT_STORE, StoreOption


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A file from `plantmark backup`.")],
    store: StoreOption = DEFAULT_STORE,
    replace: Annotated[
        bool, Option("--replace", help="Discard the plants that the store holds now.")
    ] = False,
) -> None:
    """Load a backup into a store of either kind. The service may be running."""
    import asyncio

    from plantmark.store.backup import restore

    print(f"Restored {asyncio.run(restore(file, store, replace=replace))} from {file}")

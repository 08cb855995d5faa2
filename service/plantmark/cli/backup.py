"""`plantmark backup`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from plantmark.cli.serve import DEFAULT_STORE, StoreOption


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The new file to write.")],
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Copy a store's plants, alarms, tokens and events to a file. The service may be running."""
    import asyncio

    from plantmark.store.backup import back_up

    print(f"Saved {asyncio.run(back_up(store, file))} to {file}")

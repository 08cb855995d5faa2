"""`plantmark plants apply`: make the service match a folder of plant files."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from plantmark.cli.remote import print_rows, print_sentence
from plantmark.errors import PlantmarkError

if TYPE_CHECKING:
    from plantmark.cli.plant_folder import Change
    from plantmark_client import Api

T = TypeVar("T")

# Seconds to wait before each new try, while the service answers 503.
PAUSES = (0.5, 1, 2, 4, 8)
_DONE = {"create": "created", "replace": "replaced", "delete": "deleted"}
_MOST_NAMED = 5


def command(
    api: "Api",
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="Plant files, each named ID.yaml, .yml or .json.")
    ],
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what would change, and change nothing.")
    ] = False,
    delete: Annotated[
        bool, Option("--delete", help="Also delete each plant that has no file.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Also undo operators' retunes.")] = False,
) -> None:
    """Make the service match a folder of plant files.

    The whole site is checked before anything changes. Subfolders are read too.
    """
    from plantmark.cli.plant_folder import (
        changes_between,
        find_files,
        in_workable_order,
        read_files,
        retunes_undone,
    )

    files, skipped = find_files(folder)
    if skipped:
        _remark(f"Skipped, as not .yaml, .yml or .json: {_some([path.name for path in skipped])}")
    plants = read_files(_with_progress(files, "Reading"))
    states = {state["id"]: state for state in api.plants()}
    changes = changes_between(states, plants)
    unchanged = len(plants) - sum(change.action != "delete" for change in changes)
    kept = [] if delete else [change.id for change in changes if change.action == "delete"]
    changes = [change for change in changes if delete or change.action != "delete"]
    changes = in_workable_order(changes, states, plants)
    replaces = any(change.action == "replace" for change in changes)
    undone = retunes_undone(api.events(type="retune"), states, plants) if replaces else {}
    retuned = [f"{id} (by {event['token']}, {event['time'][:10]})" for id, event in undone.items()]
    warning = (
        f"these files would undo a retune: {_some(retuned)}. Copy each new target into its file, "
        "or give --force"
    )
    if undone and not (force or dry_run):
        raise PlantmarkError(f"nothing was changed, since {warning}")

    done, failures = (changes, []) if dry_run else _make_all(api, changes)
    rows = [(c.action if dry_run else _DONE[c.action], c.id, c.details) for c in done]
    print_rows(rows, hang_last=True)
    counts = Counter[str](change.action for change in done)
    tally = [f"{counts[verb]:,} {f'to {verb}' if dry_run else _DONE[verb]}" for verb in _DONE]
    print(f"{', '.join(tally)}, {unchanged:,} unchanged." + " Nothing was changed." * dry_run)
    if undone and not force:
        print_sentence(f"Applying will be refused, since {warning}.")
    if kept:
        print_sentence(f"Kept, with no file: {_some(kept)}. --delete would delete them.")
    if failures:
        left = f"{len(changes) - len(done):,} of {len(changes):,} changes were not made"
        raise PlantmarkError("\n".join([f"{left}; applying again makes only those", *failures]))


def _make_all(api: "Api", changes: list["Change"]) -> tuple[list["Change"], list[str]]:
    """Those that were made, and what went wrong with the others."""
    from plantmark_client import ApiError, ClientError

    done: list[Change] = []
    failures: list[str] = []
    try:
        for change in _with_progress(changes, "Applying"):
            # A file may have been renamed, and its old plant is then all that guards the loop.
            if failures and change.action == "delete":
                failures.append("Nothing more was deleted, because of that.")
                break
            try:
                _make(api, change)
            except ClientError as error:
                failures += [f"{change.id}: {line}" for line in str(error).splitlines()]
                if not (isinstance(error, ApiError) and error.status in (409, 413, 422)):
                    break  # The fault is not this plant's, so the rest would fail too.
            else:
                done.append(change)
    except KeyboardInterrupt:
        failures.append("Interrupted. The change that was under way may still land.")
    return done, failures


def _make(api: "Api", change: "Change") -> None:
    from plantmark_client import ApiError

    for pause in (*PAUSES, None):
        try:
            if change.document is None:
                api.delete_plant(change.id)
            else:
                api.put_plant(change.id, change.document)
            return
        except ApiError as error:
            if error.status == 404 and change.document is None:
                return
            if error.status != 503 or pause is None:
                raise
            time.sleep(pause)


def _with_progress(items: Sequence[T], label: str) -> Iterator[T]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        yield from bar.track(items)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _remark(text: str) -> None:
    from plantmark_client.errors import printable

    print(printable(text), file=sys.stderr)

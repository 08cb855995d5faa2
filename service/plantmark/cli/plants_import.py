"""`plantmark plants import`: plant files and a gateway's config from a tag list."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from plantmark.cli.identify import Decimal, collector_paused, read_input
from plantmark.cli.outputs import named
from plantmark.cli.remote import print_sentence
from plantmark.errors import PlantmarkError

# `plants apply` takes every YAML file in a folder for a plant, so they have one to themselves.
PLANTS = "plants"
# A list of 10,000 loops takes about 2 MiB.
LARGEST_MIB = 16
_MOST_NOTES = 30


def command(
    tags: Annotated[
        Path, Argument(metavar="TAGS", help="A CSV file or a workbook, with one row a loop.")
    ],
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the files.")],
    force: Annotated[
        bool, Option("--force", help="Replace the files of an earlier import.")
    ] = False,
    unarmed: Annotated[
        bool, Option("--unarmed", help="Move no valve, and write nothing to the PLCs.")
    ] = False,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet.")] = None,
    decimal: Annotated[Decimal | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="A code page, such as cp1251.")
    ] = None,
) -> None:
    """Write plant files and a gateway's config from a tag list.

    If any row is bad, nothing is written. It needs no service. See docs/tag-list.md.
    """
    from plantmark.plant.values import counted
    from plantmark.tags.site import read_site

    mark = decimal.mark if decimal else None
    data = read_input(tags, LARGEST_MIB)
    with collector_paused():
        site = read_site(
            data, tags.name, sheet=sheet, decimal=mark, encoding=encoding, is_armed=not unarmed
        )
    files = {out / PLANTS / name: text for name, text in site.plants.items()}
    files |= {out / name: text for name, text in site.gateways.items()}
    try:
        stale = _write(out, files, force)
    except OSError as error:
        raise PlantmarkError(f"cannot write in {named(out)}: {error.strerror}") from None
    for note in site.notes[:_MOST_NOTES]:
        print_sentence(f"Note: {note}.")
    if more := site.notes[_MOST_NOTES:]:
        print_sentence(f"And {counted(len(more), 'more note')}.")
    written = counted(len(site.plants), "plant file"), counted(len(site.gateways), "gateway config")
    print_sentence(f"Wrote {' and '.join(written)} in {named(out)}.")
    if stale:
        print_sentence(f"Removed, as no longer in the list: {', '.join(map(named, stale))}.")
    if site.undecided:
        print("The gateway will NOT start yet:", *site.undecided, sep="\n  ")
        print("Give an address or none in each such cell, and import again with --force.")
        return
    print("Next, with the service running:")
    print(f"  plantmark plants apply {named(out / PLANTS)}")
    for name in site.gateways:
        print(f"  plantmark-gateway {named(out / name)}")
    print_sentence(
        "Give the gateway --check first, to see each point's value and write nothing. It needs a "
        "token in PLANTMARK_TOKEN: the head of its config has the command that makes one."
    )


def _write(folder: Path, files: dict[Path, str], force: bool) -> list[Path]:
    """Returns the files of an earlier import that it removed."""
    present = [*folder.glob("*.yaml"), *(folder / PLANTS).glob("*.yaml")]
    ours = sorted(filter(_was_imported, present))
    if others := [path for path in files if os.path.lexists(path) and path not in ours]:
        raise PlantmarkError(f"{named(others[0])} was not written by an import; move it away")
    if ours and not force:
        raise PlantmarkError(f"{named(folder)} holds an earlier import; give --force to replace it")
    made = [path for path in (folder / PLANTS, folder) if not path.exists()]
    stale = [path for path in ours if path not in files]
    try:
        (folder / PLANTS).mkdir(parents=True, exist_ok=True)
        # All are written before any is moved, so that a full disk cannot leave half a site.
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as drafts:
            for number, text in enumerate(files.values()):
                Path(drafts, str(number)).write_text(text, "utf-8")
            for path in stale:
                path.unlink()
            for number, path in enumerate(files):
                Path(drafts, str(number)).replace(path)
    except OSError:
        for path in made:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise
    return stale


def _was_imported(path: Path) -> bool:
    from plantmark.tags.writing import MARK

    return path.is_file() and path.read_bytes().startswith(MARK.encode())

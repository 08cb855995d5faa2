"""Files that a command makes. One that exists is replaced only with `--force`."""

import os
import shlex
from pathlib import Path

from plantmark.errors import PlantmarkError

PICTURES = (".png", ".svg", ".pdf")


def check_picture(path: Path, force: bool) -> None:
    if path.suffix.lower() not in PICTURES:
        raise PlantmarkError(f"--plot: expected a name that ends in {', '.join(PICTURES)}")
    check_target(path, force)


def check_target(path: Path, force: bool) -> None:
    """Refuse now, and not after the work."""
    if os.path.isdir(path):
        raise PlantmarkError(f"{named(path)} is a folder; give a file's name")
    if not os.path.isdir(path.parent):
        raise PlantmarkError(f"there is no folder {named(path.parent)}")
    if os.path.lexists(path) and not force:
        raise PlantmarkError(f"{named(path)} exists; give --force to replace it")


def write_file(path: Path, content: bytes, force: bool) -> None:
    # A file is replaced in one move, so that a full disk cannot leave half of each.
    replaces = force and path.is_file()
    target = path.resolve() if replaces else path
    draft = target.with_name(f".{target.name}.{os.getpid()}") if replaces else target
    try:
        with draft.open("wb" if force else "xb") as file:
            file.write(content)
        if replaces:
            draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise PlantmarkError(f"cannot write {named(path)}: {error.strerror}") from None


def named(path: Path) -> str:
    return shlex.quote(str(path)) if str(path).isprintable() else repr(str(path))

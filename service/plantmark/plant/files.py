"""Plant files on disk, however an editor saved them."""

import re
from collections.abc import Iterator
from pathlib import Path

from plantmark.errors import PlantError
from plantmark.plant.document import Plant
from plantmark.plant.parsing import parse_plant
from plantmark.plant.syntax import parse_text
from plantmark.plant.text import UNIT_SIGNS, binary_kind, marked_encoding
from plantmark.plant.values import shown

EXAMPLES = Path(__file__).parent.parent / "examples"
MAX_BYTES = 4 * 2**20


def read_plant(path: Path | str) -> Plant:
    """The plant in a YAML or JSON file, or the shipped example of that name."""
    examples = {example.stem: example for example in sorted(EXAMPLES.glob("*.yaml"))}
    source = Path(path)
    if str(path) in examples and not source.is_file():
        source = examples[str(path)]
    try:
        with source.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        meant_example = isinstance(error, FileNotFoundError) and not source.suffix
        hint = f". The examples are {', '.join(examples)}" if meant_example else ""
        raise PlantError("", f"cannot read {str(path)!r}: {error.strerror}{hint}") from None
    return parse_plant(load_document(data))


def load_document(data: bytes) -> object:
    """The document in YAML or JSON, not yet checked as a plant. Raises `PlantError`."""
    if len(data) > MAX_BYTES:
        raise PlantError("", f"the document is larger than {MAX_BYTES // 2**20} MiB")
    if kind := binary_kind(data):
        raise PlantError("", f"expected YAML or JSON as plain text, found {kind}")
    encoding = marked_encoding(data)
    try:
        document = _parse(data.decode(encoding or "utf-8"))
    except UnicodeDecodeError as error:
        if encoding:
            raise PlantError("", f"the text is not valid {encoding}: {error.reason}") from None
        document = _parse_code_page(data)
    if document is None:
        raise PlantError("", "the document is empty")
    return document


def _parse(text: str) -> object:
    # Text pasted from a web page has no-break spaces in it; DOS tools end it with Ctrl-Z.
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    return parse_text(text.replace("\xa0", " "))


def _parse_code_page(data: bytes) -> object:
    """Which code page cannot be known, so the document must not depend on it."""
    document = _parse(data.decode("cp1252", errors="replace"))
    for text in _texts_in(document):
        if not all(c.isascii() or c in UNIT_SIGNS for c in text):
            raise PlantError(
                "",
                f"the file is in a legacy code page, so {shown(text)} may be misread; "
                "save it as UTF-8",
            )
    return document


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(child)

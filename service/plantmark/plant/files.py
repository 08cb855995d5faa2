"""Plant files on disk, however an editor saved them."""

import json
from pathlib import Path

from plantmark.errors import PlantError
from plantmark.plant.document import Plant
from plantmark.plant.parsing import parse_plant
from plantmark.plant.syntax import parse_text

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
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"line {line} is not valid {error.encoding}; save the file as plain text in UTF-8"
        raise PlantError("", cause) from None
    # Text pasted from a web page has no-break spaces in it; DOS tools end it with Ctrl-Z.
    if (document := parse_text(text.strip("\ufeff\x1a\0").replace("\xa0", " "))) is None:
        raise PlantError("", "the document is empty")
    return document

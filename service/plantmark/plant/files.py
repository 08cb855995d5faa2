"""Plant files on disk."""

from pathlib import Path

import yaml

from plantmark.errors import PlantError
from plantmark.plant.document import Plant
from plantmark.plant.parsing import parse_plant

EXAMPLES = Path(__file__).parent.parent / "examples"


def read_plant(path: Path | str) -> Plant:
    """The plant in a YAML or JSON file, or the shipped example of that name."""
    example = EXAMPLES / f"{path}.yaml"
    source = example if not Path(path).exists() and example.exists() else Path(path)
    try:
        return parse_plant(yaml.safe_load(source.read_bytes()))
    except (OSError, yaml.YAMLError) as error:
        raise PlantError("", f"cannot read {path}: {error}") from None

"""A folder of plant files, and how it differs from the plants in a service."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from plantmark.cli.outputs import named
from plantmark.errors import PlantError, PlantmarkError
from plantmark.plant import Plant, parse_plant, read_plant
from plantmark.server.api.bodies import plant_id

Json = dict[str, Any]

SUFFIXES = (".yaml", ".yml", ".json")
MOST_PROBLEMS, MOST_DIFFERENCES, LONGEST_VALUE = 30, 8, 30


class Change(NamedTuple):
    action: Literal["create", "replace", "delete"]
    id: str
    document: Json | None
    details: str


def find_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The plant files, and the other files. Hidden files and folders count as neither."""
    paths = list(_walk(folder))
    files = [path for path in paths if path.suffix.lower() in SUFFIXES]
    # With --delete, a wrong folder would otherwise empty the fleet.
    if not files:
        raise PlantmarkError(f"{named(folder)} holds no .yaml, .yml or .json file")
    return files, [path for path in paths if path.suffix.lower() not in SUFFIXES]


def _walk(folder: Path) -> Iterator[Path]:
    try:
        for path in sorted(folder.iterdir()):
            if not path.name.startswith("."):
                yield from _walk(path) if path.is_dir() else [path]
    except OSError as error:
        raise PlantmarkError(f"cannot read the folder {named(folder)}: {error.strerror}") from None


def read_files(files: Iterable[Path]) -> dict[str, Plant]:
    """Each plant by its id, which is its file's name. One error lists every file's problems."""
    plants: dict[str, Plant] = {}
    sources: dict[str, Path] = {}
    problems: list[str] = []
    for path in files:
        try:
            if (first := sources.setdefault(path.stem, path)) != path:
                raise ValueError(f"gives the same id as {named(first)}")
            plants[plant_id(path.stem)] = read_plant(path)
        except PlantError as error:
            problems += [f"{named(path)}: {problem}" for problem in error.problems]
        except ValueError as error:
            problems.append(f"{named(path)}: its name: {error}")
    if problems:
        raise PlantmarkError("\n".join(["nothing was changed", *_first(problems, MOST_PROBLEMS)]))
    return plants


def changes_between(states: Mapping[str, Json], plants: Mapping[str, Plant]) -> list[Change]:
    """What would make the service's `states` match `plants`. Deletions come last."""
    changes = []
    for id, plant in sorted(plants.items()):
        document = plant.document()
        if id not in states:
            changes.append(Change("create", id, document, f"method {plant.method}"))
        elif found := list(_differences(states[id]["plant"], document)):
            details = _first(found, MOST_DIFFERENCES) + _consequences(states[id], plant)
            changes.append(Change("replace", id, document, "; ".join(details)))
    for id in sorted(states.keys() - plants.keys()):
        facts = {"alarm": "it is in alarm", "connected": "its gateway stops"}
        details = [text for key, text in facts.items() if states[id][key]]
        changes.append(Change("delete", id, None, "; ".join(details) or "-"))
    return changes


def _consequences(state: Json, plant: Plant) -> list[str]:
    try:
        old = parse_plant(state["plant"])
    except PlantError:  # The service is of another release.
        return []
    if old.same_loop_as(plant):
        return []
    learns = ["it learns again"] if plant.model is None else []
    return learns + (["stop its gateway first"] if state["connected"] else [])


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) or isinstance(new, dict):
        before, after = old or {}, new or {}
        for key in {**before, **after}:
            yield from _differences(before.get(key), after.get(key), f"{place}.{key}".lstrip("."))
    elif place in ("inputs", "outputs") and len(old or ()) == len(new or ()):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _differences(before, after, f"{place}[{index}]")
    else:
        shown = [_shown(old), _shown(new)]
        is_short = max(map(len, shown)) <= LONGEST_VALUE
        yield f"{place}: {shown[0]} -> {shown[1]}" if is_short else f"{place} differs"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def _first(lines: list[str], most: int) -> list[str]:
    return lines[:most] + ([f"and {len(lines) - most:,} more"] if lines[most:] else [])

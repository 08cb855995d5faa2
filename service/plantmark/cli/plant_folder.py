"""A folder of plant files, and how it differs from the plants in a service."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from plantmark.cli.outputs import named
from plantmark.errors import PlantError, PlantmarkError
from plantmark.plant import Plant, parse_plant, read_plant
from plantmark.plant.differences import Difference, differences
from plantmark.plant.parsing import refuse_unreliable
from plantmark.plant.values import MOST_PLANTS_IN_AN_AREA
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
        elif found := list(map(_described, differences(states[id]["plant"], document))):
            details = _first(found, MOST_DIFFERENCES) + _consequences(states[id], plant)
            changes.append(Change("replace", id, document, "; ".join(details)))
    for id in sorted(states.keys() - plants.keys()):
        facts = {"alarm": "it is in alarm", "connected": "its gateway stops"}
        details = [text for key, text in facts.items() if states[id][key]]
        changes.append(Change("delete", id, None, "; ".join(details) or "-"))
    return changes


def in_workable_order(
    changes: list[Change], states: Mapping[str, Json], plants: Mapping[str, Plant]
) -> list[Change]:
    """The changes in an order that overfills no area. Raises if the service would refuse any."""
    problems, ordered = [], []
    waiting = [change for change in changes if change.document is not None]
    for change in waiting:
        try:
            refuse_unreliable(plants[change.id])
        except PlantError as error:
            problems.append(f"{change.id}: {error}")
    sizes = Counter(state["area"] for state in states.values())
    while waiting:
        blocked = []
        for change in waiting:
            old, new = states.get(change.id, {}).get("area"), plants[change.id].area
            if new and new != old and sizes[new] >= MOST_PLANTS_IN_AN_AREA:
                blocked.append(change)
            else:
                sizes.update({new: 1})
                sizes.subtract({old: 1})
                ordered.append(change)
        if len(blocked) == len(waiting):
            break
        waiting = blocked
    for area, extra in Counter(plants[change.id].area for change in waiting).items():
        problems.append(
            f"the area {area} would hold {sizes[area] + extra} plants, counting those in the "
            f"service now. Its limit is {MOST_PLANTS_IN_AN_AREA}: split it, or first remove some"
        )
    if problems:
        raise PlantmarkError("\n".join(["nothing was changed", *_first(problems, MOST_PROBLEMS)]))
    return ordered + [change for change in changes if change.document is None]


def retunes_undone(
    retunes: Iterable[Json], states: Mapping[str, Json], plants: Mapping[str, Plant]
) -> dict[str, Json]:
    """By plant, the newest of the `retunes` that still holds and that its file would undo."""
    undone: dict[str, Json] = {}
    for event in retunes:
        if (id := event["plant"]) in states and id in plants:
            lost = [
                (d.field, d.old) for d in differences(states[id]["plant"], plants[id].document())
            ]
            made = [(c["field"], c.get("new")) for c in event["details"].get("changes", ())]
            if any(setting in lost for setting in made if setting[1] is not None):
                undone.setdefault(id, event)
    return undone


def _consequences(state: Json, plant: Plant) -> list[str]:
    try:
        old = parse_plant(state["plant"])
    except PlantError:  # The service is of another release.
        return []
    if old.same_loop_as(plant):
        return []
    learns = ["it learns again"] if plant.model is None else []
    return learns + (["stop its gateway first"] if state["connected"] else [])


def _described(difference: Difference) -> str:
    field, old, new = difference.field, _shown(difference.old), _shown(difference.new)
    is_short = max(len(old), len(new)) <= LONGEST_VALUE
    return f"{field}: {old} -> {new}" if is_short else f"{field} differs"


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def _first(lines: list[str], most: int) -> list[str]:
    return lines[:most] + ([f"and {len(lines) - most:,} more"] if lines[most:] else [])

"""From a decoded document to a checked plant, or to errors that name the field and the cause."""

import difflib
from collections.abc import Iterator
from typing import TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from plantmark.errors import PlantError, Problem
from plantmark.plant.checks import problems_in
from plantmark.plant.document import Plant, Section, Target
from plantmark.plant.values import shown

MOST_PROBLEMS = 10

_EXPECTED = {
    "bool_type": "true or false",
    "list_type": "a list",
    "model_type": "keys and values",
}

S = TypeVar("S", bound=Section)


def parse_plant(document: object) -> Plant:
    plant = validate(Plant, document)
    _raise_any(problems_in(plant))
    return plant


def refuse_unreliable(plant: Plant) -> None:
    """For a plant that is sent to the service. A poor model alarms falsely, or misses replays."""
    if (verdict := plant.identification) and not (verdict.reliable or verdict.accepted):
        raise PlantError(
            "identification.reliable",
            "identify found this model unreliable. Follow its advice and identify again, or use "
            "the method probe, which needs no model. To take the risk, add accepted: true here",
        )


def parse_target(plant: Plant, document: object) -> Plant:
    """`plant` with the false-alarm target in `document`. Without a `rule`, it keeps its own."""
    target = validate(Target, document)
    if target.arl_h is None and target.false_alarm_interval is None:
        raise PlantError("arl_h", "expected arl_h or false_alarm_interval, found neither")
    changed = plant.document()
    detector = changed.setdefault("detector", {})
    detector.pop("arl_h", None)
    detector.pop("false_alarm_interval", None)
    detector.update(target.document())
    return parse_plant(changed)


def validate(section: type[S], document: object) -> S:
    try:
        return section.model_validate(document)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is the thing to mend.
        found = sorted(error.errors(), key=lambda details: details["type"] == "missing")
        first, *others = (_explain(section, details) for details in found[:MOST_PROBLEMS])
        raise PlantError(first.field, first.message, *others) from None


def _raise_any(problems: list[Problem]) -> None:
    if problems:
        raise PlantError(problems[0].field, problems[0].message, *problems[1:MOST_PROBLEMS])


def _explain(root: type[Section], details: ErrorDetails) -> Problem:
    location, kind = details["loc"], details["type"]
    field = "".join(_step(part) for part in location).lstrip(".")
    if kind == "missing":
        return Problem(field, "is required")
    if kind == "extra_forbidden":
        known = {key.lower(): key for key in _section_at(root, location[:-1]).model_fields}
        typed = str(location[-1])[:60].lower()
        nearest = known[difflib.get_close_matches(typed, known, n=1, cutoff=0)[0]]
        return Problem(field, f"is not a known key; the nearest is {nearest}")
    if kind == "value_error":
        return Problem(field, str(details["ctx"]["error"]))
    expected = details.get("ctx", {}).get("expected") or _EXPECTED.get(kind)
    cause = f"expected {expected}" if expected else details["msg"].lower()
    return Problem(field, f"{cause}, found {shown(details['input'])}")


def _step(part: int | str) -> str:
    if isinstance(part, int):
        return f"[{part}]"
    return f".{part}" if part.isidentifier() and len(part) < 60 else f".{shown(part)}"


def _section_at(section: type[Section], location: tuple[int | str, ...]) -> type[Section]:
    for part in location:
        if isinstance(part, str):
            section = next(_sections_in(section.model_fields[part].annotation))
    return section


def _sections_in(annotation: object) -> Iterator[type[Section]]:
    for argument in get_args(annotation):
        yield from _sections_in(argument)
    if (
        not get_args(annotation)
        and isinstance(annotation, type)
        and issubclass(annotation, Section)
    ):
        yield annotation

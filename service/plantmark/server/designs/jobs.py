"""Work that is too slow for the event loop. Arguments and results can be pickled."""

from dataclasses import asdict
from itertools import islice
from typing import Any

import msgspec

from plantmark.design import design, design_report, operating_point, read_design
from plantmark.loop import Blueprint
from plantmark.plant import Plant, load_document, parse_plant, parse_target
from plantmark.plant.differences import differences
from plantmark.plant.parsing import refuse_unreliable
from plantmark.store import Definition
from plantmark.store.records import digest, to_json

MOST_CHANGES, LONGEST_CHANGE = 20, 300


def check(body: bytes) -> tuple[str, str, str]:
    """The plant in a request, as JSON, the key of its design, and its method."""
    plant = parse_plant(load_document(body))
    refuse_unreliable(plant)
    return to_json(plant.document()), digest(plant.design_key()), plant.method


def make_design(document: str) -> tuple[str, Blueprint]:
    plant = _stored(document)
    made = design(plant)
    return made.model_dump_json(), Blueprint(plant, made.tuning)


def define(document: str, design_key: str, design_json: str) -> Definition:
    plant = _stored(document)
    point = operating_point(plant, read_design(design_json))
    return Definition.of(document, design_key, design_json, point.threshold, plant.sample_time)


def retune(old: Definition, target: object) -> tuple[Definition, dict[str, Any]]:
    plant = parse_target(_stored(old.document), target)
    point = operating_point(plant, read_design(old.design), _learnt(old))
    document = to_json(plant.document())
    key = digest(plant.design_key()) if plant.chooses_every else old.design_key
    new = Definition.of(document, key, old.design, point.threshold, old.sample_time)
    return new.with_learnt(old.learnt), asdict(point)


def same_loop(old: Definition, new: Definition) -> bool:
    return _stored(old.document).same_loop_as(_stored(new.document))


def changes(old: Definition, new: Definition) -> list[dict[str, Any]]:
    """For an event. A field whose values are long, such as a matrix, is only named."""
    found = differences(msgspec.json.decode(old.document), msgspec.json.decode(new.document))
    return [
        each._asdict() if len(to_json(each)) <= LONGEST_CHANGE else {"field": each.field}
        for each in islice(found, MOST_CHANGES)
    ]


def blueprint(definition: Definition) -> Blueprint:
    tuning = read_design(definition.design).tuning
    return Blueprint(_stored(definition.document), tuning)


def report(definition: Definition, drill: dict[str, Any] | None) -> bytes:
    made = read_design(definition.design)
    return msgspec.json.encode(
        design_report(_stored(definition.document), made, _learnt(definition), drill)
    )


def _learnt(definition: Definition) -> Any:
    return msgspec.json.decode(definition.learnt or "null")


def _stored(document: str) -> Plant:
    # Not checked again: a plant that one release accepted must open in a stricter one.
    return Plant.model_validate(msgspec.json.decode(document))

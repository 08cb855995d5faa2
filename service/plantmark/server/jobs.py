"""Work that is too slow for the event loop. Arguments and results can be pickled."""

from dataclasses import asdict
from typing import Any

import msgspec

from plantmark.design import Design, design, design_report, operating_point
from plantmark.loop import Blueprint
from plantmark.plant import Plant, load_document, parse_plant, parse_target
from plantmark.store import Definition
from plantmark.store.records import digest, to_json


def check(body: bytes) -> tuple[str, str]:
    """The plant in a request, as JSON, and the key of its design."""
    plant = parse_plant(load_document(body))
    return to_json(plant.document()), digest(plant.design_key())


def make_design(document: str) -> tuple[str, Blueprint]:
    plant = _stored(document)
    made = design(plant)
    return made.model_dump_json(), Blueprint(plant, made.tuning)


def define(document: str, design_key: str, design_json: str) -> Definition:
    plant = _stored(document)
    point = operating_point(plant, Design.model_validate_json(design_json))
    return Definition.of(document, design_key, design_json, point.threshold, plant.sample_time)


def retune(old: Definition, target: object) -> tuple[Definition, dict[str, Any]]:
    plant = parse_target(_stored(old.document), target)
    point = operating_point(plant, Design.model_validate_json(old.design))
    document = to_json(plant.document())
    new = Definition.of(document, old.design_key, old.design, point.threshold, old.sample_time)
    return new, asdict(point)


def same_loop(old: Definition, new: Definition) -> bool:
    return _stored(old.document).same_loop_as(_stored(new.document))


def blueprint(definition: Definition) -> Blueprint:
    tuning = Design.model_validate_json(definition.design).tuning
    return Blueprint(_stored(definition.document), tuning)


def report(definition: Definition) -> bytes:
    made = Design.model_validate_json(definition.design)
    return msgspec.json.encode(design_report(_stored(definition.document), made))


def _stored(document: str) -> Plant:
    # Not checked again: a plant that one release accepted must open in a stricter one.
    return Plant.model_validate(msgspec.json.decode(document))

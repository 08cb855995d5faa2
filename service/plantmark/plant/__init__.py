"""The plant document: its schema, its checks and its files."""

from plantmark.plant.document import Plant, Rule, Target
from plantmark.plant.files import load_document, read_plant
from plantmark.plant.parsing import parse_plant, parse_target

__all__ = [
    "Plant",
    "Rule",
    "Target",
    "load_document",
    "parse_plant",
    "parse_target",
    "read_plant",
]

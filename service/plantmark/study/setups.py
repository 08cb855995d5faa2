"""The plants that the experiments run on, and how much each experiment may spend."""

import functools
from dataclasses import dataclass
from typing import TypeVar

from plantmark.design.dither.plan import Design, design, operating_point
from plantmark.design.point import KnownPoint
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.plant import Plant, Rule, parse_plant, parse_target, read_plant
from plantmark.plant.files import EXAMPLES

T = TypeVar("T")

NAMES = {
    "system-a": "System A",
    "system-b": "System B",
    "system-c": "System C",
    "quiet-tank": "quiet tank",
}


@dataclass(frozen=True)
class Effort:
    is_quick: bool
    seed: int

    def pick(self, full: T, quick: T) -> T:
        return quick if self.is_quick else full

    @property
    def runs(self) -> int:
        return self.pick(500, 100)


@dataclass(frozen=True)
class Setup:
    plant: Plant
    design: Design
    blueprint: DitherBlueprint

    def at(self, arl_h: float, rule: Rule = "bound") -> KnownPoint:
        target = parse_target(self.plant, {"arl_h": arl_h, "rule": rule})
        return operating_point(target, self.design)


@functools.cache
def setup(example: str, **changes: object) -> Setup:
    """An example plant, with some keys of its watermark or detector changed."""
    document = read_plant(EXAMPLES / f"{example}.yaml").document()
    if "budget" in changes:
        document["watermark"] = {}
    for key, value in changes.items():
        is_watermark = key in ("budget", "budget_percent", "direction", "boost")
        document["watermark" if is_watermark else "detector"][key] = value
    plant = parse_plant(document)
    made = design(plant)
    return Setup(plant, made, DitherBlueprint(plant, made.tuning))

"""Chooses a plant's watermark and score, and says what to expect of them."""

from plantmark.design.dither.plan import Design
from plantmark.design.methods import AnyDesign, design, design_report, operating_point, read_design
from plantmark.design.point import OperatingPoint
from plantmark.design.probe.plan import ProbeDesign

__all__ = [
    "AnyDesign",
    "Design",
    "OperatingPoint",
    "ProbeDesign",
    "design",
    "design_report",
    "operating_point",
    "read_design",
]

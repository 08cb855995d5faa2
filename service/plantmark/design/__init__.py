"""Chooses a plant's watermark and score, and says what to expect of them."""

from plantmark.design.plan import Design, OperatingPoint, design, operating_point
from plantmark.design.report import design_report

__all__ = ["Design", "OperatingPoint", "design", "design_report", "operating_point"]

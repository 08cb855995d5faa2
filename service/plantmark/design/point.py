"""What a design gives at a false-alarm target. Times are in samples."""

from dataclasses import dataclass

from plantmark.plant import Rule


@dataclass(frozen=True)
class OperatingPoint:
    arl_h: float
    rule: Rule
    threshold: float
    expected_arl: float
    expected_delay: float | None  # unknown until the plant is learnt


@dataclass(frozen=True)
class KnownPoint(OperatingPoint):
    expected_delay: float

"""One plant's step: a sample in, a verdict out. No I/O and no clock."""

from plantmark.loop.blueprint import Blueprint
from plantmark.loop.coverage import Coverage, Standing, Status
from plantmark.loop.guard import Guard, Verdict

__all__ = ["Blueprint", "Coverage", "Guard", "Standing", "Status", "Verdict"]

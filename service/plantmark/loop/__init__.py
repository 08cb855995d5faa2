"""One plant's step: a sample in, a verdict out. No I/O and no clock."""

from plantmark.loop.blueprint import Blueprint
from plantmark.loop.guard import Guard, Verdict
from plantmark.loop.protection import Protection, Standing, Status

__all__ = ["Blueprint", "Guard", "Protection", "Standing", "Status", "Verdict"]

"""One plant's step: a sample in, a verdict out. No I/O and no clock."""

from plantmark.loop.blueprint import Blueprint
from plantmark.loop.guard import Guard, Verdict
from plantmark.loop.status import Status

__all__ = ["Blueprint", "Guard", "Status", "Verdict"]

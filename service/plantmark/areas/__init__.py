"""The `probe` detector: an area of valves and readings. It has no I/O, and its clock is samples.

A plant is a `Member`, which names some of them, and a lone plant is an area of one. `evidence`
keeps the false-alarm promise, whatever the rest does.
"""

from plantmark.areas.area import Area
from plantmark.areas.member import Member
from plantmark.areas.method import ProbeMethod
from plantmark.areas.stored import ProbeTuning

__all__ = ["Area", "Member", "ProbeMethod", "ProbeTuning"]

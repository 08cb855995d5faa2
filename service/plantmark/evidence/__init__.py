"""A plant's recent history, and the record that explains its alarm. No I/O and no clock."""

from plantmark.evidence.recorder import Recorder

__all__ = ["Recorder"]

"""A few answered probes, kept for when the last of them has long left the recent history."""

import numpy as np

from plantmark.evidence.archive import Rows
from plantmark.evidence.moves import Indices, Moves, after

KEPT = 8


class HealthyProbes:
    __slots__ = ("_kept", "_lags")

    def __init__(self) -> None:
        # By the index of its check: a probe's sizes and then its answer, as singles.
        self._kept: dict[int, bytes] = {}
        self._lags = b""

    def keep(self, rows: Rows, first: int, start: int, lags: Indices) -> None:
        """Keep the probe that opened the check at index `start`. `first` is the first row's."""
        if (used := lags.tobytes()) != self._lags:
            self._kept, self._lags = {}, used
        if start not in self._kept and (probe := _routine_probe(rows, start - first, lags)):
            self._kept[start] = np.concatenate(probe, axis=None, dtype=np.float32).tobytes()
            if len(self._kept) > KEPT:
                del self._kept[min(self._kept)]

    def before(
        self, end: int, rows: Rows, first: int, starts: list[int], lags: Indices
    ) -> Moves | None:
        """Those kept, and those of the checks at `starts`, that were over by index `end`."""
        inputs, found = rows["watermark"].shape[1], {}
        if lags.tobytes() == self._lags:
            for start, packed in self._kept.items():
                values = np.frombuffer(packed, np.float32)[None]
                found[start] = Moves(
                    values[:, :inputs], values[:, inputs:].reshape(1, len(lags), -1)
                )
        for start in starts:
            if probe := _routine_probe(rows, start - first, lags):
                found[start] = probe
        parts = [probe for start, probe in found.items() if start + lags[-1] <= end]
        return Moves.joined(parts) if parts else None


def _routine_probe(rows: Rows, row: int, lags: Indices) -> Moves | None:
    if row < 0 or row + lags[-1] >= len(rows) or not rows["watermark"][row].any():
        return None
    return Moves(rows["watermark"][row : row + 1], after(rows["y"], np.array([row]), lags))

"""All that a recorder holds, laid out for reading."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantmark.control.algebra import Array
from plantmark.evidence.archive import Outline, Rows
from plantmark.evidence.timeline import Timeline
from plantmark.loop import Guard
from plantmark.plant import Plant


@dataclass(frozen=True)
class Scene:
    guard: Guard
    timeline: Timeline
    count: int  # of the samples so far
    rows: Rows  # the latest of them
    outline: Outline
    unscored: int  # of the last rows' watermarks
    origin: int  # the guard's count of samples at index 0

    @property
    def plant(self) -> Plant:
        return self.guard.blueprint.plant

    @property
    def first(self) -> int:
        """The index of the first row."""
        return self.count - len(self.rows)

    @cached_property
    def points(self) -> Outline:
        """The outline of the older samples, and then every row."""
        older = int(np.searchsorted(self.outline.indices, self.first))
        rows, unknown = self.rows, np.full(len(self.rows), np.nan)
        recent = np.arange(self.first, self.count), rows["y"], rows["statistic"], unknown
        return Outline(*(np.concatenate([a[:older], b]) for a, b in zip(self.outline, recent)))

    @cached_property
    def watermark(self) -> Array:
        """By row and input. NaN where it has not been scored."""
        watermark = self.rows["watermark"].astype(float)
        watermark[max(len(watermark) - self.unscored, 0) :] = np.nan
        return watermark

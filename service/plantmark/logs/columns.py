"""A table's columns: what each is called, and what a sample of it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs.cells import as_number, is_missing, is_value
from plantmark.logs.dates import looks_like_moment
from plantmark.logs.log import Signal
from plantmark.logs.names import printable, signal_of, words
from plantmark.logs.table import Table
from plantmark.logs.text import sample


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # empty if it has none
    signal: Signal
    labels: list[str]  # from the other header rows
    sample: list[str]  # without the empty cells

    @cached_property
    def words(self) -> list[str]:
        return words(self.signal.name) if self.title else []

    @cached_property
    def numbers(self) -> Array:
        values: Array = np.array([as_number(cell) for cell in self.sample])
        return values[np.isfinite(values)]

    @cached_property
    def holds_moments(self) -> bool:
        return sum(map(looks_like_moment, self.sample)) > len(self.sample) / 2

    @cached_property
    def holds_text(self) -> bool:
        return sum(map(is_value, self.sample)) < len(self.sample) / 2

    @property
    def holds_numbers(self) -> bool:
        return bool(self.sample) and not (self.holds_text or self.holds_moments)

    @property
    def variety(self) -> int:
        return len(set(self.sample))

    def is_named_after(self, other: "Column") -> bool:
        """As `Flow quality` is after `Flow`, and `Flow time` after `Flow value`."""
        stem = [word for word in other.words if word not in ("value", "y")]
        size = len(stem)
        return 0 < size < len(self.words) and stem in (self.words[:size], self.words[-size:])


def columns_of(table: Table) -> list[Column]:
    heading, rows, blank = table.heading, sample(table.rows), [""] * table.width
    found = []
    for index, title, unit in zip(
        range(table.width), heading.titles + blank, heading.units + blank, strict=False
    ):
        cells = [row[index] for _, row in rows if not is_missing(row[index])]
        signal = signal_of(printable(title) or f"column {index + 1}", unit)
        found.append(Column(index, printable(title), signal, heading.labels(index), cells))
    return found


def namesake(column: Column, candidates: list[Column], values: list[Column]) -> Column | None:
    """The candidate that is named after this column, and not after one with a longer name."""
    longer = [other for other in values if other.is_named_after(column)]
    own = [c for c in candidates if c.is_named_after(column)]
    return next((c for c in own if not any(map(c.is_named_after, longer))), None)

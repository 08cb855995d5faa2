"""Where each signal's cells are: in a column of a table, or in the rows that carry its tag."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import partial

from plantmark.control.algebra import Mask
from plantmark.logs.cells import Cells, is_value
from plantmark.logs.clocks import Clock, Clocks
from plantmark.logs.columns import Column, columns_of
from plantmark.logs.log import Layout, LogError, NameNotFound, Signal
from plantmark.logs.names import Names, signal_of
from plantmark.logs.quality import bad_rows, is_quality, quality_of
from plantmark.logs.table import Table
from plantmark.logs.text import Rows, sample
from plantmark.plant.checks import MAX_SIGNALS
from plantmark.plant.values import shown

_TAG_WORDS = {"tag", "tagname", "tagid", "tagindex", "varname", "field", "variable", "point"}
VALUE_WORDS = {"value", "val", "wert", "valeur", "valor", "floatvalue", "intvalue", "state", "v"}
_UNIT_WORDS = {"unit", "units", "uom", "einheit"}
_WHOLE_SECOND = re.compile(r":\d\d:\d\d(?![.,:\d])")


@dataclass(frozen=True)
class Stamps:
    """The cells of a clock."""

    cells: Cells
    are_moments: bool
    unit: str | None
    is_named: bool


@dataclass(frozen=True)
class Source:
    flag: str  # the option that asked for it
    signal: Signal
    values: Cells
    stamps: Stamps | None
    is_bad: Mask | None = None


def _picked(names: Names, layout: Layout) -> list[tuple[str, int]]:
    chosen = [
        (flag, index)
        for flag, wanted in layout.wanted.items()
        for index in names.pick(wanted, flag, layout.allows_numbers)
    ]
    _check_once([names.signals[index].name for _, index in chosen], [index for _, index in chosen])
    outputs = sum(flag == "--outputs" for flag, _ in chosen)
    if max(outputs, len(chosen) - outputs) > MAX_SIGNALS:
        raise LogError(f"a plant may have at most {MAX_SIGNALS} inputs and as many outputs")
    return chosen


def _check_once(names: list[str], indices: list[int]) -> None:
    for position, index in enumerate(indices):
        if index in indices[:position]:
            raise LogError(f"{shown(names[position])} is given twice")


class Finder:
    def __init__(self, table: Table, layout: Layout, notes: list[str]) -> None:
        self.table, self.layout, self.columns = table, layout, columns_of(table)
        self._notes = notes
        self.qualities = list(filter(is_quality, self.columns))
        unlikely = self.qualities + Clocks(self.columns, []).found
        self.names = Names(
            [column.signal for column in self.columns],
            [[column.title, *column.labels] for column in self.columns],
            "column",
            frozenset(column.index for column in unlikely),
        )

    def by_column(self) -> list[Source]:
        return self.from_columns(_picked(self.names, self.layout))

    def from_columns(self, chosen: list[tuple[str, int]]) -> list[Source]:
        """`chosen` has the option and the column of each signal."""
        taken = [index for _, index in chosen]
        clocks = self._clocks(taken)
        timing = [column.index for clock in clocks if clock for column in clock.columns]
        others = [column for column in self.qualities if column.index not in taken]
        readings = [
            column
            for column in self.columns
            if column.index in taken
            or (column.holds_numbers and column not in others and column.index not in timing)
        ]
        qualities = [quality_of(self.columns[index], others, readings) for index in taken]
        rows = self.table.rows
        stamps = {clock.time.index: _stamps(clock, rows) for clock in clocks if clock}
        if len(stamps) > 1:
            numbers = ", ".join(str(clock.time.index + 1) for clock in clocks if clock)
            self._notes.append(f"the signals have times of their own, in columns {numbers}")
        return [
            Source(
                flag,
                self.names.signals[index],
                _cells(self.names.signals[index].name, rows, index),
                stamps[clock.time.index] if clock else None,
                bad_rows(quality, _texts(rows, quality)) if quality else None,
            )
            for (flag, index), clock, quality in zip(chosen, clocks, qualities, strict=True)
        ]

    def by_tag(self) -> list[Source] | None:
        """One row for each tag and time. None if the table is not of that kind."""
        is_valued = any(VALUE_WORDS.intersection(column.words) for column in self.columns)
        named = [c for c in self.columns if is_valued and _is_called_tag(c)]
        texts = [c for c in self.columns if c.holds_text and c not in self.qualities + named]
        first = self.layout.outputs.split(",")[0].strip()
        if not named and (self.names.named(first) or (first.isdigit() and not is_valued)):
            return None
        refusal = None
        for column in named + texts:
            rows = _rows_by_tag(self.table.rows, column)
            tags = [tag for tag in rows if tag]
            names = Names([signal_of(tag) for tag in tags], [[tag] for tag in tags], "tag")
            try:
                chosen = _picked(names, self.layout)
            except NameNotFound as error:
                if len(tags) > 1 and not self.names.named(first):
                    is_likely = column in named or is_valued or len(self.columns) == 3
                    refusal = refusal or (error if is_likely else None)
                continue
            return self._tagged(column, [(f, names.signals[i], rows[tags[i]]) for f, i in chosen])
        if refusal:
            raise NameNotFound(f"the log has one row for each tag and time. {refusal}")
        return None

    def _tagged(self, tags: Column, chosen: list[tuple[str, Signal, Rows]]) -> list[Source]:
        named = [c for c in self.columns if c.holds_numbers and c not in (tags, *self.qualities)]
        values = [c for c in named if VALUE_WORDS.intersection(c.words) and c.words[0] != "x"]
        clock = self._clocks([tags.index, *(column.index for column in values)])[0]
        timing = clock.columns if clock else []
        values = values or [c for c in named if c not in timing and c.variety > 1]
        if not values or (len(values) > 1 and not VALUE_WORDS.intersection(values[0].words)):
            raise LogError(
                "the log has one row for each tag and time, but it is not clear which column "
                f"holds the values; call that one Value. {self.names.offer()}"
            )
        units = [c for c in self.columns if _UNIT_WORDS.intersection(c.words) and c.holds_text]
        found = []
        for flag, signal, rows in chosen:
            # Some historians keep whole numbers in one column and fractions in another.
            filled = max(values, key=partial(_count_values, sample(rows)))
            unit = signal.unit or (units and signal_of("x", _texts(rows, units[0])[0]).unit)
            marks = [bad_rows(c, _texts(rows, c)) for c in self.qualities[:1]]
            stamps = _stamps(clock, rows) if clock else None
            signal = replace(signal, unit=unit or None)
            found.append(
                Source(flag, signal, _cells(signal.name, rows, filled.index), stamps, *marks)
            )
        return found

    def _clocks(self, taken: list[int]) -> list[Clock | None]:
        wanted = self.layout.time
        if self.layout.row_time is not None or (wanted or "").lower() == "none":
            return [None] * len(taken)
        if wanted is None:
            # With --sample-time, only a column that says it is the time is taken for it.
            guess = self.layout.sample_time is None or not self.table.heading.titles
            clocks = Clocks(self.columns, taken, guess=guess)
            return [clocks.of(self.columns[index]) for index in taken]
        given = self.names.pick(wanted, "--time")
        _check_once([self.columns[index].signal.name for index in taken + given], taken + given)
        if len(given) > 2:
            raise LogError("--time: expected one column, or a date and a time of day")
        return [Clock(*(self.columns[index] for index in reversed(given)))] * len(taken)


def _texts(rows: Rows, column: Column) -> list[str]:
    return [cells[column.index] for _, cells in rows]


def _count_values(rows: Rows, column: Column) -> int:
    return sum(map(is_value, _texts(rows, column)))


def _cells(name: str, rows: Rows, index: int) -> Cells:
    return Cells(name, [line for line, _ in rows], [cells[index] for _, cells in rows])


def _rows_by_tag(rows: Rows, column: Column) -> dict[str, Rows]:
    """Historians ignore letter case in tags. Each keeps its commonest spelling."""
    spellings: dict[str, str] = {}
    usual = {
        tag: spellings.setdefault(unicodedata.normalize("NFKC", tag).casefold(), tag)
        for tag, _ in Counter(_texts(rows, column)).most_common()
    }
    by_tag = defaultdict(list)
    for row in rows:
        by_tag[usual[row[1][column.index]]].append(row)
    return by_tag


def _is_called_tag(column: Column) -> bool:
    return not _TAG_WORDS.isdisjoint([*column.words, "".join(column.words)]) and (
        column.holds_text or (column.variety < len(column.sample) and "set" not in column.words)
    )


def _stamps(clock: Clock, rows: Rows) -> Stamps:
    own = _cells(clock.time.signal.name, rows, clock.time.index)
    if clock.milliseconds:
        pairs = zip(own.texts, _texts(rows, clock.milliseconds), strict=True)
        texts = [
            _WHOLE_SECOND.sub(rf"\g<0>.{ms:0>3}", t) if ms.isdecimal() else t for t, ms in pairs
        ]
        own = replace(own, texts=texts)
    if clock.date:
        pairs = zip(_texts(rows, clock.date), own.texts, strict=True)
        # A spreadsheet's date is midnight of that day.
        texts = [f"{day.removesuffix('T00:00:00')} {time}" if time else "" for day, time in pairs]
        own = replace(own, texts=texts)
    are_moments = bool(clock.date) or clock.time.holds_moments
    return Stamps(own, are_moments, clock.unit, bool(clock.time.title))

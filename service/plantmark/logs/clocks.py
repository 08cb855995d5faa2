"""Which columns hold the time, by their content and their names, and which one times a signal."""

import re
from dataclasses import dataclass

import numpy as np

from plantmark.logs.columns import Column, namesake
from plantmark.logs.dates import epoch_unit, with_colons
from plantmark.logs.names import TIME_WORDS, is_called_time, words
from plantmark.plant.durations import CLOCK_UNITS

_COUNT_WORDS = {"row", "index", "no", "nr", "n", "id", "seq"}
_COUNT_WORDS |= {"sample", "samples", "count", "record"}
_FILLERS = {"stamp", "unix", "in", "utc", "x", "value"}
_DATE = re.compile(r"\d[-/._]\w+[-/._]\d|\d{4}\b.*:|:.* \d{4}\b|[^\W\d]{3} +\d")


@dataclass(frozen=True)
class Clock:
    time: Column
    date: Column | None = None
    milliseconds: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.date, self.time, self.milliseconds) if column]

    @property
    def unit(self) -> str | None:
        """Of a column of numbers, if its header gives one."""
        bracketed = re.findall(r"[(\[](\w+)[)\]]", self.time.title)
        named = [*bracketed, *(word for word in self.time.words[-1:] if word != "d")]
        return next((u for u in named if u.lower() in CLOCK_UNITS), self.time.signal.unit)


class Clocks:
    def __init__(self, columns: list[Column], taken: list[int], *, guess: bool = True) -> None:
        """The columns `taken` are signals. With `guess`, a time column need not be named as one."""
        self._columns = columns
        free = [column for column in columns if column.index not in taken]
        moments = [column for column in free if column.holds_moments]
        self._dates = [column for column in moments if not _has_time_of_day(column)]
        stamps = [column for column in moments if column not in self._dates]
        counts = _counts(free, min(taken, default=len(columns)) if guess else 0)
        finest = max((column.variety for column in stamps), default=0)
        if counts and _is_called_time(counts[0]) and counts[0].variety > 1.1 * finest:
            stamps = []
        # The start of the export, on every row, is no clock.
        running = [column for column in stamps if column.variety >= len(column.sample) / 2]
        coarse = [column for column in stamps if column.variety == finest][:1]
        self._hours = [column for column in free if self._dates and _counts_hours(column)]
        counts = [column for column in counts if column not in self._hours]
        self.found = running or coarse or counts or self._hours or self._dates[:1]

    def of(self, signal: Column) -> Clock | None:
        if not self.found:
            return None
        values = [c for c in self._columns if c.holds_numbers and c not in self.found]
        time = namesake(signal, self.found, values) or self._beside(signal, values)
        if not (time.holds_moments or time in self._hours) or time in self._dates:
            return Clock(time)
        date = None
        if not any(map(_DATE.search, time.sample)):
            date = min(self._dates, key=lambda c: abs(c.index - time.index + 0.5), default=None)
        after = self._columns[time.index + 1 : time.index + 2]
        return Clock(time, date, next(filter(_counts_milliseconds, after), None))

    def _beside(self, signal: Column, values: list[Column]) -> Column:
        """The nearest on the side where this table keeps its times; of neighbours, the finest."""
        places = [column.index for column in values] or [signal.index]
        times_follow = self.found[0].index > places[0] and self.found[-1].index > places[-1]
        side = [c for c in self.found if (c.index > signal.index) == times_follow] or self.found
        nearest = min(side, key=lambda column: abs(column.index - signal.index))
        group = [
            column
            for column in side
            if not any((column.index < place) != (nearest.index < place) for place in places)
        ]
        return max(group, key=lambda column: column.variety)


def _has_time_of_day(column: Column) -> bool:
    return any(re.search(r"[:#]|\dh", with_colons(cell)) for cell in column.sample)


def _counts_milliseconds(column: Column) -> bool:
    is_named = column.words in (["millitm"], ["ms"], ["msec"], ["millisecond"], ["milliseconds"])
    return is_named and column.holds_numbers and all(0 <= n < 1000 for n in column.numbers)


def _counts_hours(column: Column) -> bool:
    """Whether it holds the hour of the day, as beside a column of dates."""
    is_named = not {"hour", "hr", "stunde", "heure", "hora"}.isdisjoint(column.words)
    return is_named and column.holds_numbers and set(column.numbers) <= set(range(25))


def _counts(free: list[Column], first_signal: int) -> list[Column]:
    """Columns of numbers that are times: the likeliest, and other tags' that are like it."""
    rising = [column for column in free if _runs_one_way(column)]
    named = sorted(filter(_is_called_time, rising), key=lambda column: len(_other_words(column)))
    placed = [c for c in rising if c.index < first_signal or epoch_unit(c.numbers[0])]
    unnamed = [column for column in placed if not _is_called_a_count(column)]
    unnamed = [c for c in unnamed if not c.title or _is_even(c)]
    # An index of rows may stand before the time.
    unnamed.sort(key=_counts_rows)
    if not named + unnamed:
        return []
    first = (named + unnamed)[0]
    return [column for column in rising if column is first or _is_twin(column, first)]


def _runs_one_way(column: Column) -> bool:
    steps = np.diff(column.numbers)
    # Rows that are grouped by tag go back once for each tag.
    forward, back = sorted([int(np.sum(steps > 0)), int(np.sum(steps < 0))], reverse=True)
    return column.holds_numbers and forward >= max(len(steps) / 4, 4 * back, 1)


def _is_even(column: Column) -> bool:
    steps = np.diff(column.numbers[:20])
    return bool(np.ptp(steps) < 0.2 * abs(np.median(steps))) and not _counts_rows(column)


def _counts_rows(column: Column) -> bool:
    return bool((np.diff(column.numbers[:10]) == 1).all())


def _is_called_a_count(column: Column) -> bool:
    return not _COUNT_WORDS.isdisjoint(column.words)


def _other_words(column: Column) -> set[str]:
    return set(column.words) - TIME_WORDS - set(CLOCK_UNITS) - _FILLERS


def _is_called_time(column: Column) -> bool:
    unit = Clock(column).unit
    if unit and unit.lower() in CLOCK_UNITS:
        return (
            len(column.words) > 1 or column.words not in (["h"], ["d"]) or unit != column.words[0]
        )
    # T is as often a temperature.
    is_letter = column.words[:1] == ["t"] and all(map(str.isdigit, column.words[1:]))
    if is_letter and (unit or (column.title[0] == "T" and column.index > 0)):
        return False
    is_labelled = any(map(is_called_time, column.labels)) and not _is_called_a_count(column)
    return column.words == ["x", "value"] or is_labelled or is_called_time(" ".join(column.words))


def _is_twin(column: Column, first: Column) -> bool:
    if column.title and first.title:
        own, theirs = (set(words(c.title)) & (TIME_WORDS | {"x"}) for c in (column, first))
        is_alike = bool(own) and own == theirs and Clock(column).unit == Clock(first).unit
        is_letter = column.title[0] == "T" and first.title[0] != "T" and own == {"t"}
        # Time beside Batch time is not one for each tag; Flow time beside Level time is.
        extra = [{w for w in _other_words(c) if not w.isdigit()} for c in (column, first)]
        is_alike = is_alike and not is_letter and bool(extra[0]) == bool(extra[1])
        return is_alike or column.title == first.title
    span, ends = np.ptp(first.numbers), [0, -1]
    is_apart = abs(column.index - first.index) > 1 and not (column.title or first.title)
    gaps = np.abs(column.numbers[ends] - first.numbers[ends])
    is_ragged = len(column.sample) != len(first.sample)
    return is_apart and bool(gaps[0] < 0.2 * span and (is_ragged or gaps[1] < 0.2 * span))

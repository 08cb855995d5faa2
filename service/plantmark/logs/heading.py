"""The rows above a table's data: its columns' names and units, and any sample period stated."""

import re
from dataclasses import dataclass

from plantmark.logs.cells import as_number, is_missing, is_value
from plantmark.logs.dates import looks_like_moment
from plantmark.logs.names import is_called_time, printable
from plantmark.logs.text import COMMENT, SEPARATORS, split
from plantmark.plant.durations import CLOCK_UNITS

_UNIT = re.compile(
    r"|-|[(\[].*[)\]]|%|(°|[Dd]eg ?|DEG ?)[CFK]|s|secs?|seconds|ms|min|h|bar|k?Pa|psig?|mA|rpm"
    r"|\w+/\w+"
)
_UNIT_KEY = re.compile(r"(?:y_|eng\w* ?)?(?:units?|einheit)(?:_label)?:?", re.IGNORECASE)
_PERIOD = re.compile(
    r"(?:(?:sampl(?:e|ing)|scan|log(?:ging)?)[ _]?(?:time|period|interval)|(?P<labview>delta_x))"
    r"\s?(?:[(\[](?P<before>\w+)[)\]])?[\s:=,;\"]+(?P<number>\d[\d.]*(?:,\d+)?(?:e[-+]?\d+)?)"
    r"[ ,;\t]?(?P<after>[a-zµ]+)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Heading:
    rows: list[list[str]]  # all that label the columns; any of them may name a signal
    titles: list[str]  # the one that names them best; empty if there is none
    units: list[str]
    period: float | None  # in seconds

    def labels(self, column: int) -> list[str]:
        """What the other rows call a column. A name over a group of columns covers them all."""
        found = []
        for row in self.rows:
            above = [cell for cell in row[max(column - 2, 0) : column + 1] if cell]
            if above and row is not self.titles and row is not self.units:
                found.append(printable(above[-1]))
        return found


def read_heading(
    preamble: list[list[str]], separator: str, length: int, numeric: list[int]
) -> Heading:
    """The data's rows have `length` cells, with numbers in the columns `numeric`."""
    rows = _labels([row for row in preamble if not COMMENT.match(row[0])], separator, length)
    texts = [separator.join(row) for row in preamble]
    if all(map(_are_units, rows)):
        # NumPy and gnuplot write the header as a comment, perhaps with another for the units.
        comments = [split(COMMENT.sub("", t, 1), separator) for t in texts if COMMENT.match(t)]
        comments = comments[-2:] if comments and _are_units(comments[-1]) else comments[-1:]
        rows = _labels(comments, separator, length) + rows
    if not rows and texts:
        rows = _separated_otherwise(texts[-1], length)
    spanning = [row for row in rows if len(row) > numeric[-1]] or rows[-1:]
    names = [row for row in spanning if not _are_units(row)] or spanning[:1]
    titles = max(reversed(names), key=lambda row: _merit(row, numeric), default=[])
    others = [row for row in rows if row is not titles]
    keyed = [row for row in others if _UNIT_KEY.fullmatch(row[0])]
    below = [row for row in rows[rows.index(titles) + 1 :] if _are_units(row)] if titles else []
    units = next(iter(keyed + below), [])
    # A title has fewer cells than the columns that it would name.
    rows = [row for row in rows if row in spanning or row is units or "" in row]
    return Heading(rows, titles, _without_keys(units) if keyed else units, _period(texts))


def has_words(row: list[str]) -> bool:
    cells = [cell for cell in row if not (is_missing(cell) or looks_like_moment(cell))]
    return any(re.search(r"(?!(?<=\d)[eE][-+\d])[^\W\d_]|[%°]", cell) for cell in cells)


def _labels(rows: list[list[str]], separator: str, length: int) -> list[list[str]]:
    """Between spaces, only the count of its words tells a header from a title."""
    worded = [row for row in rows if has_words(row) and not all(map(is_value, row))]
    if separator == " ":
        return [row for row in worded if len(row) == length]
    return [row for row in worded if sum(map(bool, row)) >= 2]


def _separated_otherwise(text: str, length: int) -> list[list[str]]:
    """A header that was typed by hand, with another separator than the rows' or all in quotes."""
    found = (split(text.lstrip("#%/ "), separator) for separator in SEPARATORS)
    # A title may have as many words as there are columns, but hardly starts with the time's name.
    return [row for row in found if len(row) == length and is_called_time(row[0])][:1]


def _merit(row: list[str], numeric: list[int]) -> tuple[int, bool, int]:
    """Names differ from each other and cover the time; descriptions are longer than names."""
    names = {row[i] for i in numeric if i < len(row) and row[i] and not is_value(row[i])}
    return len(names), any(map(is_called_time, names)), -max(map(len, names), default=0) // 16


def _are_units(row: list[str]) -> bool:
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in row if cell)
    return units >= sum(map(bool, row)) / 2 or row[0] in CLOCK_UNITS


def _without_keys(row: list[str]) -> list[str]:
    return ["" if cell == row[0] or cell == "(None)" else cell for cell in row]


def _period(preamble: list[str]) -> float | None:
    for match in filter(None, map(_PERIOD.search, preamble)):
        unit = "s" if match["labview"] else (match["before"] or match["after"] or "").lower()
        seconds = as_number(match["number"]) * CLOCK_UNITS.get(unit, 0)
        if 1e-6 <= seconds <= 1e7:
            return seconds
    return None

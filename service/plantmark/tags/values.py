"""What a cell of a tag list may hold. Each reader raises ValueError with the cause."""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from plantmark.logs.cells import decimal_marks, quantity
from plantmark.logs.names import folded
from plantmark.plant import durations
from plantmark.plant.durations import SECONDS_IN
from plantmark.plant.values import IDENTIFIER

_CLOCK = re.compile(r"([0-9]{1,4}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
# The workbook reader puts an exponent on each fraction, to show that its point is decimal.
_FROM_WORKBOOK = re.compile(r"(-?[0-9]+\.[0-9]+)e0(\D.*|)")


class Cell(NamedTuple):
    text: str
    unit: str | None  # from its column's title
    marks: tuple[str | None, str | None]  # the decimal mark as given, and as other cells suggest
    beside: Mapping[str, Any]  # the values of the row's earlier columns, for the same reading
    note: Callable[[str], None]  # tells the user what was assumed


Reader = Callable[[Cell], object]


def text(cell: Cell) -> str:
    if not cell.text.isprintable():
        raise ValueError("has a control character in it")
    return as_typed(cell.text)


def as_typed(text: str) -> str:
    return match[1] + match[2] if (match := _FROM_WORKBOOK.fullmatch(text)) else text


def identifier(cell: Cell) -> str:
    if not IDENTIFIER.fullmatch(name := text(cell)):
        raise ValueError(
            "is not a name of up to 64 letters, digits, dots, dashes and underscores that starts "
            "with a letter or a digit"
        )
    return name


@lru_cache(maxsize=256)
def _plain(word: str) -> str:
    return re.sub("[-/]", "", folded(word))


def one_of(*choices: object, **spellings: object) -> Reader:
    known = {_plain(str(choice)): choice for choice in choices}
    known |= {_plain(spelling): choice for spelling, choice in spellings.items()}

    def read(cell: Cell) -> object:
        if _plain(cell.text) not in known:
            raise ValueError(f"is not one of {', '.join(map(str, choices or spellings))}")
        return known[_plain(cell.text)]

    return read


yes_or_no = one_of(yes=True, no=False, true=True, false=False, **{"1": True, "0": False})


def number(cell: Cell) -> float:
    value, unit = _quantity(cell)
    if unit:
        raise ValueError(f"is in {unit}; expected a plain number")
    return value


def whole(cell: Cell) -> int:
    if not isinstance(value := number(cell), int):
        raise ValueError("is not a whole number")
    return value


def in_unit_of(column: str) -> Reader:
    """A number, with no unit or that in another column. No unit is ever converted."""

    def read(cell: Cell) -> float:
        own = str(cell.beside.get(column, ""))
        # A unit such as m3/h could not be told from the number's digits.
        if own and not own[0].isdigit() and cell.text.endswith(own):
            cell = cell._replace(text=cell.text.removesuffix(own).strip(), unit=own)
        value, unit = _quantity(cell)
        if unit and folded(unit) != folded(own):
            raise ValueError(f"is in {unit}, but the {column} is {own or 'not given'}")
        return value

    return read


def either_way(read: Reader) -> Reader:
    """A distance from rest, which may be written as ±8."""
    return lambda cell: read(cell._replace(text=re.sub(r"^(?:±|\+/?-)\s*", "", cell.text)))


def or_auto(read: Reader) -> Reader:
    return lambda cell: "auto" if _plain(cell.text) in ("auto", "automatic") else read(cell)


def listed(read: Reader) -> Reader:
    return lambda cell: [read(cell)]


def seconds(cell: Cell) -> float:
    value, unit = _time(cell)
    return _tidy(value * SECONDS_IN[unit or "s"])


def duration(cell: Cell) -> str:
    value, unit = _time(cell)
    if not unit:
        raise ValueError("has no unit; write it as 90 s or 15 min, or put (s) in the title")
    same = (u for u in ("min", "h", "d", "w", "y") if SECONDS_IN[u] == SECONDS_IN[unit])
    spelt = next(same, None)
    return f"{value}{spelt}" if spelt else f"{_tidy(value * SECONDS_IN[unit])}s"


def _time(cell: Cell) -> tuple[float, str | None]:
    if clock := _CLOCK.fullmatch(cell.text):
        hours, minutes, rest = (float(part.replace(",", ".")) for part in clock.groups())
        return _tidy(3600 * hours + 60 * minutes + rest), "s"
    if ":" in cell.text:
        raise ValueError("is not a time such as 90 s, 15 min or 0:15:00")
    if "#" in cell.text and (literal := durations.parse(cell.text)):
        return _tidy(literal), "s"
    value, unit = _quantity(cell)
    if unit and unit.lower() not in SECONDS_IN:
        raise ValueError(f"is in {unit}; expected ms, s, min, h, d, w or y")
    return value, unit and unit.lower()


def _quantity(cell: Cell) -> tuple[float, str | None]:
    """The number, and the unit that follows it or else its title's."""
    given, likely = cell.marks
    value, unit = quantity(cell.text, given or next(decimal_marks([cell.text]), likely))
    if not math.isfinite(value):
        raise ValueError("is too large")
    return _tidy(value), unit or cell.unit


def _tidy(value: float) -> float:
    """Without the round-off of a formula, and whole numbers without a point."""
    value = float(f"{value:.14g}")
    return int(value) if value.is_integer() else value

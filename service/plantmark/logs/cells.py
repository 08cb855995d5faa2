"""Numbers as people spell them: decimal commas, grouped digits, units, and words for no reading."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs.dates import looks_like_moment
from plantmark.logs.log import LogError
from plantmark.plant.values import LARGEST, shown

_MISSING = {
    *("", "-", "--", "---", "–", "—", "?", ".", "nan", "-nan", "na", "n/a", "n.a.", "null", "\\n"),
    *("none", "nil", "missing", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "<na>"),
}
# Every historian has its own words for a failed reading, some with a code.
_STATE = re.compile(
    r"\D+|\[-?\d+\].*|(?:bad|err|fail|fault).*|[-+]?1[.,]#[a-z]+\d*|.*\(bad\)", re.IGNORECASE
)
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# Instruments write 9.9e37, or the largest float, for a reading out of range.
_OVERFLOW = 1e30
# A number, for each decimal mark. The other mark, or a space, may group its thousands.
_NUMBERS = {
    mark: re.compile(
        rf"(?P<sign>[-+−–]?)(?=[{mark}]?[0-9])(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}"
        rf"(?:[{other} '’\xa0\u2009\u202f][0-9]{{3}})+(?![eE][-+]?[0-9]))"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<exponent>[eE][-+]?[0-9]+)?"
        r"\s?(?P<unit>(?:[%°]|[^\W\d_])(?:[%°/²³]|[^\W\d_]){0,7})?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a switch's state, a date or a time of day."""
    return bool(_marks_that_fit(cell)) or cell.lower() in _SWITCH or looks_like_moment(cell)


def as_number(cell: str) -> float:
    """A cell's value as far as it tells by itself, which is enough to see what a column holds."""
    marks = _marks_that_fit(cell)
    return quantity(cell, marks[0])[0] if marks and not looks_like_moment(cell) else np.nan


@lru_cache(maxsize=2**16)  # A log repeats its readings, and a tag list its settings.
def quantity(cell: str, mark: str | None) -> tuple[float, str | None]:
    """The number, and any unit after it. With no decimal `mark`, the cell must show its own."""
    if mark is None:
        marks = _marks_that_fit(cell)
        if len(marks) == 2 and re.search("[.,]", cell):
            remedy = "give --decimal point or --decimal comma"
            raise ValueError(f"may have a decimal mark or a thousands separator; {remedy}")
        mark = marks[0] if marks else "."
    if not (match := _NUMBERS[mark].fullmatch(cell)):
        with_mark = f" with {mark!r} as its decimal mark" if _marks_that_fit(cell) else ""
        raise ValueError(f"is not a number{with_mark}")
    sign, whole, fraction, exponent, unit = match.groups("")
    digits = whole if whole.isdigit() else re.sub("[^0-9]", "", whole)
    return float(f"{'' if sign in '+' else '-'}0{digits}.{fraction}{exponent}"), unit or None


def decimal_marks(cells: Iterable[str]) -> Iterator[str]:
    """The mark of each cell that proves one to be decimal. 1,234 and 1.234 prove nothing."""
    fitting = (_marks_that_fit(cell) for cell in cells if "," in cell or "." in cell)
    return (marks[0] for marks in fitting if len(marks) == 1)


def likely_mark(cells: list[str], separator: str) -> str | None:
    """The decimal mark that a table's cells suggest, for a number such as 1,234."""
    if marks := set(decimal_marks(cells)):
        return marks.pop() if len(marks) == 1 else None
    has_commas = any("," in cell and _marks_that_fit(cell) for cell in cells)
    return None if has_commas or separator == ";" else "."


def _marks_that_fit(cell: str) -> list[str]:
    return [mark for mark, number in _NUMBERS.items() if number.fullmatch(cell)]


@dataclass(frozen=True)
class Cells:
    """One column of a log."""

    name: str
    lines: list[int]
    texts: list[str]

    def error(self, row: int, problem: str) -> LogError:
        place = f"line {self.lines[row]}, column {shown(self.name)}"
        return LogError(f"{place}: {shown(self.texts[row])} {problem}")

    def numbers(
        self, given: str | None, likely: str | None, *, has_states: bool = False
    ) -> tuple[Array, str | None]:
        """The values, and any unit typed after them.

        `given` is the decimal mark if the user named it, and `likely` what other columns suggest.
        If the column `has_states`, words such as I/O Timeout are missing values.
        """
        mark = given or next(decimal_marks(dict.fromkeys(self.texts)), likely)
        values, states = np.full(len(self.texts), np.nan), []
        first_rows: dict[str | None, int] = {}  # by unit
        for row, text in enumerate(self.texts):
            try:
                values[row], unit = quantity(text, mark)
                if unit or values[row]:
                    first_rows.setdefault(unit, row)
            except ValueError as error:
                if is_missing(text) or text.lower() in _SWITCH:
                    values[row] = _SWITCH.get(text.lower(), np.nan)
                elif has_states and _STATE.fullmatch(text):
                    states.append(row)
                else:
                    raise self.error(row, str(error)) from None
        if len(states) > np.isfinite(values).sum():
            raise self.error(states[0], "is not a number, and nor are most of the others")
        if len(first_rows) > 1:
            row = max(row for unit, row in first_rows.items() if unit)
            others = "none" if None in first_rows else "another"
            raise self.error(row, f"has a unit, and other cells have {others}")
        if has_states:
            values[np.isfinite(values) & (np.abs(values) >= _OVERFLOW)] = np.nan
        # A clock may count nanoseconds since 1970.
        if (huge := np.abs(values) > LARGEST * (1 if has_states else 1e4)).any():
            raise self.error(int(huge.argmax()), "is too large to be a reading")
        return values, next(iter(first_rows), None)

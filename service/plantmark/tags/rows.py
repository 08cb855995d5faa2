"""From a tag list's cells to a value for each column of each loop."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from plantmark.errors import PlantmarkError
from plantmark.logs.cells import likely_mark
from plantmark.logs.text import COMMENT
from plantmark.plant.values import IDENTIFIER, shown
from plantmark.tags import values
from plantmark.tags.columns import ADDRESSES, Field, field_of, named
from plantmark.tags.headings import Heading, headings_of
from plantmark.tags.problems import Problems
from plantmark.tags.sheet import TagList
from plantmark.tags.shown import UNSAVED_FORMULA

LOOP = named("loop")
_EMPTY = re.compile(r"[-–—:]*|n/?a|n\.a\.|null|nan|none|\\n", re.IGNORECASE)
_NONE_IS_A_CHOICE = ("security", "parity", "enable", "plc heartbeat")
_FAILED_FORMULA = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?]|#+)")
# How spreadsheets are made to keep 00001 as it is.
_KEPT_AS_TEXT = re.compile(r"'([^']*)'?|=\"(.*)\"")
_UNSEEN = str.maketrans("\xa0", " ", "\u200b\u200e\u200f\u2060")

Marks = tuple[str | None, str | None]


@dataclass(frozen=True)
class Row:
    line: int
    values: dict[Field, Any]
    headings: dict[Field, Heading]

    def __str__(self) -> str:
        return f"row {self.line}" + (f" ({self.values[LOOP]})" if LOOP in self.values else "")

    def place(self, field: Field) -> str:
        title = self.headings[field].title if field in self.headings else str(field)
        return f"{self}, column {shown(title)}"


def read_rows(
    tags: TagList, decimal: str | None, problems: Problems, notes: list[str]
) -> list[Row]:
    """Those whose cells could all be read."""
    lines = [(line, [_cleaned(cell) for cell in cells]) for line, cells in tags.rows]
    lines = [(line, cells) for line, cells in lines if not all(map(_EMPTY.fullmatch, cells))]
    units = lines.pop(0)[1] if lines and _are_units(lines[0][1], tags.titles) else []
    headings = headings_of(tags, units, notes)
    if remarks := {line for line, cells in lines if _is_remark(cells, headings[LOOP].index_in_row)}:
        notes.append(f"left out the remarks in row {', '.join(map(str, sorted(remarks)))}")
    if not (lines := [(line, cells) for line, cells in lines if line not in remarks]):
        raise PlantmarkError(f"there is no loop under the header in row {tags.header}")
    marks = decimal, _likely_mark([cells for _, cells in lines], headings, tags.separator)
    rows, lines_by_id = [], dict[str, int]()
    for line, cells in lines:
        row, before = Row(line, {}, headings), len(problems)
        if len(cells) > len(tags.titles):
            cause = f"has {len(cells)} cells, and the header {len(tags.titles)}"
            hint = (
                f"is there a {tags.separator!r} in a cell"
                if tags.separator
                else "is a title missing"
            )
            problems.add(line, f"{row}: {cause}; {hint}?")
            continue
        _read_cells(row, cells + [""] * (len(tags.titles) - len(cells)), marks, problems, notes)
        # Ids name files, and some file systems do not tell capitals from small letters.
        id = str(row.values.get(LOOP, "")).lower()
        if id and lines_by_id.setdefault(id, line) != line:
            problems.add(line, f"{row.place(LOOP)}: row {lines_by_id[id]} has this name too")
        rows += [row] if len(problems) == before else []
    return rows


def _cleaned(cell: str) -> str:
    cell = cell if cell.isascii() else cell.translate(_UNSEEN).strip()
    return (match[1] or match[2] or "") if (match := _KEPT_AS_TEXT.fullmatch(cell)) else cell


def _are_units(cells: list[str], titles: list[str]) -> bool:
    under = dict(zip(map(field_of, titles), cells, strict=False))
    if IDENTIFIER.fullmatch(under.get(LOOP, "")):
        return False
    return any(cells[1:]) and not any(re.search(r"(?<![a-z])[0-9]", cell) for cell in cells)


def _is_remark(cells: list[str], loop: int) -> bool:
    """A comment, or a heading or footer in one cell. A name alone is a loop that lacks the rest."""
    filled = [index for index, cell in enumerate(cells) if cell]
    if COMMENT.match(cells[filled[0]]) and filled[0] in (0, loop):
        return True
    return len(filled) == 1 and not (filled[0] == loop and IDENTIFIER.fullmatch(cells[loop]))


def _likely_mark(
    rows: list[list[str]], headings: dict[Field, Heading], separator: str
) -> str | None:
    """For a number such as 1,500, which does not show it. Addresses and names have points too."""
    wordy = [*ADDRESSES, *(named(title).column for title in ("host", "local tsap", "remote tsap"))]
    numeric = {
        heading.index_in_row
        for (column, _), heading in headings.items()
        if column not in wordy and column.read not in (values.text, values.identifier)
    }
    cells = {cell for row in rows for index, cell in enumerate(row) if index in numeric}
    # Only where commas separate the cells is a point known to be decimal.
    return likely_mark(list(cells), "," if separator == "," else ";")


def _read_cells(
    row: Row, cells: list[str], marks: Marks, problems: Problems, notes: list[str]
) -> None:
    texts = {field: cells[heading.index_in_row] for field, heading in row.headings.items()}
    given = {field: text for field, text in texts.items() if not _is_empty(field, text)}
    last_reading = max((field.reading for field in given), default=0)
    besides: list[dict[str, Any]] = [{} for _ in range(last_reading + 1)]

    def note(field: Field, text: str) -> None:
        notes.append(f"{row.place(field)}: {shown(given[field])} {text}")

    for field, heading in row.headings.items():
        column, reading = field
        if field not in given:
            if column.required == "always" and reading <= last_reading:
                problems.add(row.line, f"{row.place(field)}: is empty")
        elif given[field] == UNSAVED_FORMULA:
            cause = "is a formula with no saved result; open the workbook and save it again"
            problems.add(row.line, f"{row.place(field)}: {cause}")
        else:
            text, noted = given[field], partial(note, field)
            try:
                if _FAILED_FORMULA.fullmatch(text):
                    raise ValueError("is a formula that failed")
                value = column.read(values.Cell(text, heading.unit, marks, besides[reading], noted))
            except ValueError as error:
                problems.add(
                    row.line, f"{row.place(field)}: {shown(values.as_typed(text))} {error}"
                )
                continue
            row.values[field] = value
            for beside in [besides[reading]] if column.is_for_each_reading else besides:
                beside[column.title] = value


def _is_empty(field: Field, text: str) -> bool:
    is_choice = field.column.title in _NONE_IS_A_CHOICE and text.lower() == "none"
    return bool(_EMPTY.fullmatch(text)) and not is_choice

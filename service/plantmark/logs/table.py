"""The table in a sheet: where its body starts and ends, and the rows above it."""

import re
from collections import Counter
from dataclasses import dataclass
from statistics import mode

from plantmark.logs.cells import is_missing, is_value
from plantmark.logs.heading import Heading, has_words, read_heading
from plantmark.logs.log import LogError
from plantmark.logs.text import COMMENT, Rows, Sheet, sample, trimmed
from plantmark.plant.values import counted, shown

LONGEST_PREAMBLE = 500
# So many rows of numbers on end are the body, and not facts about the export.
_RUN = 8
_FACT = re.compile(
    r"min|max|mean|av|lo|hi|zero|span|range|scal|gain|offset|rate|period|interval|sampl|count"
    r"|chan|index|id\b|addr|port|:$",
    re.IGNORECASE,
)
_REMEDIES = {
    ",": "If the numbers have commas in them, save the log with semicolons or tabs",
    " ": "Between spaces an empty cell cannot be seen: write NaN in it",
}


@dataclass(frozen=True)
class Table:
    heading: Heading
    width: int
    rows: Rows  # each has `width` cells or more


def find_table(sheet: Sheet, notes: list[str]) -> Table:
    rows = [row for row in sheet.rows if not COMMENT.match(row[1][0])]
    typical = [trimmed(cells) for _, cells in sample(rows[len(rows) // 2 :])]
    counts = Counter(i for cells in typical for i, cell in enumerate(cells) if is_value(cell))
    numeric = sorted(i for i, count in counts.items() if count > max(counts.values()) / 4)
    if not numeric:
        raise LogError("too few rows: found no columns of numbers")
    length = mode(map(len, typical))
    above = [trimmed(cells) for _, cells in rows[:LONGEST_PREAMBLE]]
    start, end = _first_row(above, numeric[0], length), len(rows)
    while end > start + 1 and _is_label(trimmed(rows[end - 1][1]), numeric[0]):
        end -= 1
    if end < len(rows):
        notes.append(f"the text from line {rows[end][0]} on is not data and was left out")
    preamble = [trimmed(c) for line, c in sheet.rows[:LONGEST_PREAMBLE] if line < rows[start][0]]
    separator = sheet.separator or "\t"
    heading = read_heading(preamble, separator, length, numeric)
    named = max(map(len, heading.rows), default=0)
    if 0 < named < length:
        raise LogError(
            f"the header {shown(separator.join(heading.titles))} has {named} names, but "
            f"the rows have {length} cells. If it is a title, start it with #. {_REMEDIES[',']}"
        )
    # Without a header, columns that end early are seen only at the top.
    longest = max(map(len, [*typical, above[start]]))
    width = named or (longest if separator in "\t;|" else length)
    # A log that was pasted together repeats its header.
    firsts = {cells[0] for cells in heading.rows}
    body = [
        r for r in rows[start:end] if r[1][0] not in firsts or trimmed(r[1]) not in heading.rows
    ]
    return Table(heading, width, _of_one_width(body, width, length, sheet.separator, notes))


def _of_one_width(rows: Rows, width: int, usual: int, separator: str, notes: list[str]) -> Rows:
    usual = usual if separator else 0  # A workbook stores no empty cells at a row's end.
    if len(rows) > 1 and len(rows[-1][1]) < usual:
        notes.append(f"line {rows.pop()[0]}, the last, is cut short and was left out")
    for line, cells in rows:
        if any(cells[width:]) or (len(cells) < usual and separator == " "):
            raise LogError(
                f"line {line} has {counted(len(trimmed(cells)), 'cell')}, but the log has "
                f"{counted(width, 'column')}. {_REMEDIES.get(separator, 'Mend or delete it')}"
            )
    if short := [line for line, cells in rows if len(cells) < usual]:
        notes.append(
            f"{counted(len(short), 'row')} had too few cells, first on line {short[0]}; "
            "the last columns were taken to be the empty ones"
        )
    return [r if len(r[1]) >= width else (r[0], r[1] + [""] * (width - len(r[1]))) for r in rows]


def _is_label(cells: list[str], lead: int) -> bool:
    """Whether there are words in the column `lead`, where a row's first number belongs."""
    if lead >= len(cells):
        return not is_value(cells[0])
    is_rule = len(cells[lead]) > 1 and not cells[lead].strip("-=")
    return is_rule or not (is_value(cells[lead]) or is_missing(cells[lead]))


def _first_row(rows: list[list[str]], lead: int, length: int) -> int:
    values = [sum(map(is_value, cells)) for cells in rows]
    is_data = [n >= 2 and not _is_label(cells, lead) for n, cells in zip(values, rows, strict=True)]
    # A header may leave the time unnamed, and its names, such as 101PV, may pass for numbers.
    if len(rows) > 1 and not rows[0][0] and has_words(rows[0]) and not has_words(rows[1]):
        is_data[0], values[0] = False, 0
    if not any(is_data):
        raise LogError(f"found no row of numbers in the first {LONGEST_PREAMBLE} lines")
    # Titles and facts may hold numbers too, but then the header is still to come.
    run = next((i for i in range(len(rows)) if all(is_data[i : i + _RUN])), is_data.index(True))
    header = max((i for i in range(run) if len(rows[i]) >= length and not values[i]), default=0)
    first = is_data.index(True, header)
    # A row that is data but for its value or its time is kept, so that it is not lost unsaid.
    while first > header + 1 and len(rows[first - 1]) == length and is_value(rows[first - 1][0]):
        first -= 1
    before = rows[first - 1]
    is_data_too = len(before) == length and values[first - 1] == max(length - 1, 2)
    return first - (first > header + 1 and is_data_too and not _FACT.search(before[0]))

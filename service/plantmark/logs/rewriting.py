"""A log's lines as a table, also where they are a serial monitor's, or a row for each tag."""

import re
from itertools import zip_longest

from plantmark.logs.cells import is_value
from plantmark.logs.dates import looks_like_moment
from plantmark.logs.log import LogError
from plantmark.logs.text import Rows, Sheet, later_sample, read_rows, separator_of, split, trimmed
from plantmark.plant.values import counted, shown

_MILLISECONDS = re.compile(r"(?<=\d:\d\d:\d\d);(?=\d{3}(?!\d))")
_ARROW = re.compile(r"\[?(\d[-\d/.T ]*:[\d:.]+)(?:\] ?| ?-?> )")
_PAIR = re.compile(r'"?([^\W\d][^:=",]{0,80}?)"?\s?[:=]\s*"?([^"]*)"?')
_MOST_TAGS = 200


def as_sheet(lines: list[str], notes: list[str]) -> Sheet:
    if not (typical := later_sample(lines)):
        raise LogError("too few rows: the log is empty")
    # In 09:30:00;250 the semicolon is a decimal mark, if the rows have no other use for one.
    if ";" in "".join(typical) and ";" not in _MILLISECONDS.sub("", "".join(typical)):
        lines, typical = (
            [_MILLISECONDS.sub(".", line) for line in each] for each in (lines, typical)
        )
    if sum(bool(_pairs(line)) for line in typical) > len(typical) / 2:
        return Sheet(_from_pairs(lines, notes))
    if sum(bool(_ARROW.match(line)) for line in typical) > len(typical) / 2:
        separator = separator_of([_ARROW.sub("", line, 1) for line in typical])
        return Sheet(_without_arrows(lines, separator or ","))
    if not (separator := separator_of(typical)):
        raise LogError(
            "too few rows: found no columns of numbers between commas, semicolons, tabs or "
            f"spaces, in lines such as {shown(typical[-1].strip())}"
        )
    return read_rows(lines, separator)


def upright(sheet: Sheet) -> Sheet:
    """A row for each tag becomes a column, if the rows start with names and are long."""
    rows = [trimmed(cells) for _, cells in sheet.rows] if len(sheet.rows) <= _MOST_TAGS else []
    rows = [cells for cells in rows if len(cells) > max(len(sheet.rows), 20)]
    if len(rows) < 2 or any(is_value(cells[0]) for cells in rows):
        return sheet
    return Sheet(list(enumerate(map(list, zip_longest(*rows, fillvalue="")), 1)))


def _without_arrows(lines: list[str], separator: str) -> Rows:
    """09:30:00.250 -> 45,67.9, where the monitor has stamped the header too."""
    rows = []
    for number, line in enumerate(lines, 1):
        arrow = _ARROW.match(line)
        if cells := split(line[arrow.end() if arrow else 0 :], separator):
            rows.append(
                (number, [arrow[1] if arrow and any(map(is_value, cells)) else "Time", *cells])
            )
    return [row for row in rows if len(row[1]) > 2]


def _pairs(line: str) -> dict[str, str]:
    """Valve:45,Temp:67.9 and the like, after a time or not. Empty if the line is anything else."""
    arrow = _ARROW.match(line)
    found = {"Time": arrow[1]} if arrow else {}
    line = line[arrow.end() if arrow else 0 :].strip(" \t\n{},;")
    parts = re.split(r"[;\t|]|,(?!\d)", line)
    if len(parts) == 1:
        parts = re.split(r"(?<=[^:=\s])\s+(?=[^\W\d][^\s:=]{0,80} ?[:=])", line)
        parts = parts if any(c.isdigit() for c in parts[0]) else [line]
    for position, part in enumerate(filter(None, map(str.strip, parts))):
        match = _PAIR.fullmatch(part)
        if position == 0 and looks_like_moment(part) and part[0].isdigit():
            found["Time"] = part
        elif match and not (re.search(r"\s\d\d?$", match[1]) and ":" in match[2]):
            found[match[1].strip()] = match[2].strip()
        else:
            return {}
    return found if any(is_value(v) for key, v in found.items() if key != "Time") else {}


def _from_pairs(lines: list[str], notes: list[str]) -> Rows:
    names: dict[str, None] = {}
    rows: list[tuple[int, dict[str, str]]] = []
    others = []
    for number, line in enumerate(lines, 1):
        pairs = _pairs(line)
        if not pairs or len(names.keys() | pairs.keys()) > _MOST_TAGS:
            others += [number] if line.strip() else []
            continue
        names |= dict.fromkeys(pairs)
        # A sample that is printed over several lines ends when a name comes again.
        if rows and rows[-1][1].keys().isdisjoint(pairs):
            rows[-1][1].update(pairs)
        else:
            rows.append((number, pairs))
    if others:
        notes.append(f"left out {counted(len(others), 'line')} of text, first line {others[0]}")
    return [(0, list(names)), *((n, [row.get(name, "") for name in names]) for n, row in rows)]

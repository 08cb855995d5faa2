"""Logs that are not tables, rewritten as tables: serial monitors' lines, and a row for each tag."""

import re

from plantmark.logs.cells import is_moment, is_value
from plantmark.logs.text import Lines, separator_of, split, spread
from plantmark.plant.values import counted

_ARROW = re.compile(r"\[?(\d[-\d/.T ]*:[\d:.]+)(?:\] ?| ?-?> )")
_PAIR = re.compile(r'"?([^\W\d][^:=",]{0,80}?)"?\s?[:=]\s*"?([^"]*)"?')
_MOST_TAGS = 200


def as_table(lines: Lines, notes: list[str]) -> Lines:
    texts = [text for _, text in spread(lines[len(lines) // 2 :])]
    if sum(bool(_pairs(text)) for text in texts) > len(texts) / 2:
        return _from_pairs(lines, notes)
    if sum(bool(_ARROW.match(text)) for text in texts) > len(texts) / 2:
        return _without_arrows(lines, texts)
    return _transposed(lines) if 1 < len(lines) <= _MOST_TAGS else lines


def _without_arrows(lines: Lines, sample: list[str]) -> Lines:
    """09:30:00.250 -> 45,67.9, where the monitor has stamped the header too."""
    separator = separator_of([_ARROW.sub("", text, 1) for text in sample]) or ","
    result = []
    for line, text in lines:
        match = _ARROW.match(text)
        cells = split(text[match.end() if match else 0 :], separator)
        stamp = match[1] if match and any(map(is_value, cells)) else "Time"
        if len(cells) > 1:
            result.append((line, "\t".join([stamp, *cells])))
    return result


def _pairs(text: str) -> dict[str, str]:
    """Valve:45,Temp:67.9 and the like, after a time or not. Empty if the line is anything else."""
    arrow = _ARROW.match(text)
    found = {"Time": arrow[1]} if arrow else {}
    text = text[arrow.end() if arrow else 0 :].strip(" \t{},;")
    parts = re.split(r"[;\t|]|,(?!\d)", text)
    if len(parts) == 1:
        parts = re.split(
            r"(?<=[^:=\s])\s+(?=[^\W\d][^\s:=]{0,80} ?[:=])", text, maxsplit=_MOST_TAGS
        )
        parts = parts if any(c.isdigit() for c in parts[0]) else [text]
    for position, part in enumerate(filter(None, map(str.strip, parts))):
        match = _PAIR.fullmatch(part)
        if position == 0 and is_moment(part) and part[0].isdigit():
            found["Time"] = part
        elif (match and not re.search(r"\s\d\d?$", match[1])) or (match and ":" not in match[2]):
            found[match[1].strip()] = match[2].strip()
        else:
            return {}
    return found if any(is_value(v) for key, v in found.items() if key != "Time") else {}


def _from_pairs(lines: Lines, notes: list[str]) -> Lines:
    names: dict[str, None] = {}
    rows: list[tuple[int, dict[str, str]]] = []
    others = []
    for line, text in lines:
        pairs = _pairs(text)
        if not pairs or len(names.keys() | pairs.keys()) > _MOST_TAGS:
            others.append(line)
            continue
        names |= dict.fromkeys(pairs)
        # A sample that is printed over several lines ends when a name comes again.
        if rows and rows[-1][1].keys().isdisjoint(pairs):
            rows[-1][1].update(pairs)
        else:
            rows.append((line, pairs))
    if others:
        notes.append(f"left out {counted(len(others), 'line')} of text, first line {others[0]}")
    body = [(line, "\t".join(row.get(name, "") for name in names)) for line, row in rows]
    return [(0, "\t".join(names)), *body]


def _transposed(lines: Lines) -> Lines:
    """A row for each tag becomes a column, if the rows start with names and are long."""
    separator = separator_of([text for _, text in lines])
    rows = [split(text, separator) for _, text in lines] if separator else []
    rows = [row for row in rows if len(row) > max(len(lines), 20)]
    if len(rows) < 2 or any(is_value(row[0]) for row in rows):
        return lines
    return [
        (index + 1, "\t".join(row[index] if index < len(row) else "" for row in rows))
        for index in range(max(map(len, rows)))
    ]

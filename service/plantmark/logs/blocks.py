"""Logs with a block of rows for each tag, one after another."""

import re
from dataclasses import replace
from itertools import groupby

from plantmark.logs.cells import is_value
from plantmark.logs.log import Layout, LogError, NameNotFound, Signal
from plantmark.logs.names import folded, signal_of
from plantmark.logs.sources import VALUE_WORDS, Finder, Source
from plantmark.logs.table import find_table
from plantmark.logs.text import Rows, Sheet, trimmed
from plantmark.plant.values import shown


def by_block(sheet: Sheet, layout: Layout) -> list[Source] | None:
    """Each tag's rows of a time and a value, under lines of their own that name the tag."""
    wanted = [(flag, n.strip()) for flag, names in layout.wanted.items() for n in names.split(",")]
    blocks: dict[str, tuple[Signal, Rows, Rows]] = {}
    above: Rows = []
    count = 0
    for is_data, group in groupby(sheet.rows, lambda row: _is_data(row[1])):
        if not is_data:
            above = list(group)
            continue
        count += 1
        cells = [cell for _, cells in above[-200:] for cell in (*cells, " ".join(cells))]
        labels = [*cells, *(re.split("[:=]", cell, maxsplit=1)[-1].strip("#[] ") for cell in cells)]
        named = {folded(label.name): label for label in map(signal_of, labels)}
        if len(here := [name for _, name in wanted if folded(name) in named]) == 1:
            blocks.setdefault(here[0], (named[folded(here[0])], above, []))[2].extend(group)
    if not (missing := [name for _, name in wanted if name not in blocks]):
        return [_block(sheet.separator, layout, flag, *blocks[name]) for flag, name in wanted]
    widths = [sum(map(bool, rows[0][1])) for _, _, rows in blocks.values()]
    if 2 in widths and count > 1:
        cause = f"none is headed {shown(missing[0])}"
        raise NameNotFound(f"the log has a block of rows for each tag, and {cause}")
    return None


def _is_data(cells: list[str]) -> bool:
    """Whether a row starts with a time. CODESYS's keys, such as 0.Size, only start with a digit."""
    first = next(filter(None, cells))
    return is_value(first) and not re.search(r"\.[A-Z]", first)


def _block(
    separator: str, layout: Layout, flag: str, signal: Signal, above: Rows, rows: Rows
) -> Source:
    header = [row for row in above[-1:] if len(trimmed(row[1])) == len(trimmed(rows[0][1]))]
    finder = Finder(find_table(Sheet(header + rows, separator), []), layout, [])
    numbers = [c for c in finder.columns if c.holds_numbers and c not in finder.qualities]
    if not numbers:
        raise LogError(f"found no values under {shown(signal.name)}, from line {rows[0][0]}")
    named = [c for c in numbers if VALUE_WORDS.intersection(c.words) or c.signal == signal]
    source = finder.from_columns([(flag, (named or numbers)[-1].index)])[0]
    stamps = source.stamps
    # A CODESYS trace counts milliseconds, and does not say so.
    if stamps and any(re.match(r"\d+\.Variable\b", cells[0]) for _, cells in above):
        stamps = replace(stamps, unit="ms", is_named=True)
    signal = replace(signal, unit=signal.unit or source.signal.unit)
    return Source(flag, signal, replace(source.values, name=signal.name), stamps, source.is_bad)

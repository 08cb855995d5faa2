"""Logs with a block of rows for each tag, one after another."""

import re
from dataclasses import replace
from itertools import groupby

from plantmark.logs.cells import is_value
from plantmark.logs.log import Layout, LogError, NameNotFound, Signal
from plantmark.logs.names import folded, signal_of
from plantmark.logs.sources import VALUE_WORDS, Finder, Source
from plantmark.logs.table import Shape
from plantmark.logs.text import Lines, split
from plantmark.plant.values import shown


def by_block(shape: Shape, layout: Layout) -> list[Source] | None:
    """Each tag's rows of a time and a value, under lines of their own that name the tag."""
    wanted = [(flag, n.strip()) for flag, names in layout.wanted.items() for n in names.split(",")]
    blocks: dict[str, tuple[Signal, Lines, Lines]] = {}
    above: Lines = []
    data = {line for line, text in shape.body if _is_row(shape, text)}
    for is_data, group in groupby(shape.lines, lambda pair: pair[0] in data):
        lines = list(group)
        if not is_data:
            above = lines
            continue
        labels = [part for _, text in above for part in _labels(text, shape.separator)]
        named = {folded(label.name): label for label in map(signal_of, labels[-2000:])}
        here = [name for _, name in wanted if folded(name) in named]
        if len(here) == 1:
            blocks.setdefault(here[0], (named[folded(here[0])], above, []))[2].extend(lines)
    if len(blocks) < len(wanted):
        if blocks and shape.length - shape.numeric[0] == 2:
            missing = next((name for _, name in wanted if name not in blocks), "")
            raise NameNotFound(
                f"the log has a block of rows for each tag, and none is headed {shown(missing)}"
            )
        return None
    return [_block(shape, layout, flag, *blocks[name]) for flag, name in wanted]


def _is_row(shape: Shape, text: str) -> bool:
    """Whether a line starts as the data's rows do, whatever stands in place of its value."""
    row = split(text, shape.separator)
    first = shape.numeric[0]
    return len(row) > first and is_value(row[first]) and not any(map(_is_key, row[:first]))


def _is_key(cell: str) -> bool:
    return any(map(str.isalpha, cell))


def _labels(text: str, separator: str) -> list[str]:
    cells = split(text, separator)
    return [
        text,
        *cells,
        *(re.split(r"[:=]", cell, maxsplit=1)[-1].strip("#[] ") for cell in cells),
    ]


def _block(
    shape: Shape, layout: Layout, flag: str, signal: Signal, above: Lines, rows: Lines
) -> Source:
    table = shape.block(above, rows)
    finder = Finder(table, layout)
    numbers = [c for c in finder.columns if c.holds_numbers and c not in finder.qualities]
    if not numbers:
        raise LogError(f"found no values under {shown(signal.name)}, from line {rows[0][0]}")
    named = [c for c in numbers if VALUE_WORDS.intersection(c.words) or c.signal == signal]
    source = finder.from_columns([(flag, (named or numbers)[-1].index)])[0]
    stamps = source.stamps
    # A CODESYS trace counts milliseconds, and does not say so.
    if stamps and any(re.match(r"\d+\.Variable\b", text) for _, text in above):
        stamps = replace(stamps, unit="ms", is_named=True)
    signal = replace(signal, unit=signal.unit or source.signal.unit)
    return Source(flag, signal, replace(source.values, name=signal.name), stamps, source.is_bad)

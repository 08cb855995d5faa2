"""Reading a log as people save it. What is ambiguous is refused, and what is assumed is noted."""

from dataclasses import dataclass, replace

import numpy as np

from plantmark.logs.blocks import by_block
from plantmark.logs.cells import decimal_marks
from plantmark.logs.grid import on_one_grid
from plantmark.logs.log import Layout, Log, LogError, NameNotFound
from plantmark.logs.rewriting import as_table
from plantmark.logs.series import TimeSeries, need_rows, read_series
from plantmark.logs.sources import Finder, Source
from plantmark.logs.table import Shape
from plantmark.logs.text import Lines, read_lines, split, spread
from plantmark.logs.timing import Timing
from plantmark.logs.workbook import is_workbook, read_sheets
from plantmark.plant.values import shown


@dataclass(frozen=True)
class _Found:
    sources: list[Source]
    likely_mark: str | None  # for a column whose own numbers, such as 1,234, leave it open
    period: float | None  # the seconds between rows, if the header states them


def read_log(data: bytes, layout: Layout) -> Log:
    for flag, seconds in (("--sample-time", layout.sample_time), ("--row-time", layout.row_time)):
        if seconds is not None and not 1e-6 <= seconds <= 1e7:
            raise LogError(f"{flag}: expected 1e-6 to 1e7 s, found {seconds:g}")
    if layout.row_time is not None and (layout.time or "none").lower() != "none":
        raise LogError("--row-time is for a log with no time column; give it or --time, not both")
    notes: list[str] = []
    inputs, outputs, timing = _series(data, layout, notes)
    _check(inputs, outputs)
    log = on_one_grid(inputs, outputs, layout.sample_time, notes)
    for signal, values in zip(log.outputs, log.y, strict=True):
        where = f"at {log.sample_time:g} s a sample, {shown(signal.name)} has"
        need_rows(int(np.isfinite(values).sum()), where)
    return replace(
        log,
        notes=tuple(dict.fromkeys(notes)),
        doubts=tuple(timing.doubts),
        starts_at_rest=log.starts_at_rest or layout.at_rest,
        row_time=timing.row_time,
    )


def _series(
    data: bytes, layout: Layout, notes: list[str]
) -> tuple[list[TimeSeries], list[TimeSeries], Timing]:
    if is_workbook(data):
        found = _in_workbook(read_sheets(data, layout.sheet), layout, notes)
    elif layout.sheet is not None:
        raise LogError("--sheet: the log is not a workbook")
    else:
        found = _in_lines(read_lines(data, layout.encoding, notes), layout, notes)
    sources = found.sources
    need_rows(max(len(source.values.texts) for source in sources), "the log has")
    timing = Timing(layout, found.likely_mark, found.period, notes)
    inputs: list[TimeSeries] = []
    outputs: list[TimeSeries] = []
    for source, seconds in zip(_named_apart(sources), timing.seconds(sources), strict=True):
        series = read_series(source, seconds, (layout.decimal, found.likely_mark), notes)
        (outputs if source.flag == "--outputs" else inputs).append(series)
    return inputs, outputs, timing


def _in_lines(lines: Lines, layout: Layout, notes: list[str]) -> _Found:
    """In the first layout that has every signal."""
    said: list[str] = []
    shape = Shape(as_table(lines, said))
    try:
        table = shape.table(said)
        finder = Finder(table, layout)
        sources = finder.by_tag() or finder.by_column()
    except LogError:
        if blocks := by_block(shape, layout):
            return _Found(blocks, _likely_mark(shape), None)
        raise
    notes += said
    return _Found(sources, _likely_mark(shape), table.heading.period)


def _in_workbook(sheets: dict[str, Lines], layout: Layout, notes: list[str]) -> _Found:
    """In the first sheet that has every signal, or else in a sheet for each."""
    refusals = {}
    for name, lines in sheets.items():
        try:
            found = _in_lines(lines, layout, notes)
        except LogError as error:
            refusals[name] = error
            continue
        # A summary may name the signals too.
        if len(lines) < 50 and any(len(other) >= 50 for other in sheets.values()):
            continue
        if len(sheets) > 1:
            notes.append(f"read the sheet {shown(name)}; for another, give --sheet")
        return found
    longest = max(refusals, key=lambda name: len(sheets[name]))
    if len(sheets) > 1 and isinstance(refusals[longest], NameNotFound):
        texts = [text for name, lines in sheets.items() for text in (name, *(t for _, t in lines))]
        shape = Shape(list(enumerate(texts, 1)))
        if blocks := by_block(shape, layout):
            return _Found(blocks, _likely_mark(shape), None)
    raise LogError(f"sheet {shown(longest)}: {refusals[longest]}")


def _likely_mark(shape: Shape) -> str | None:
    cells = [cell for _, text in spread(shape.body) for cell in split(text, shape.separator)]
    marks = decimal_marks(cells)
    if len(marks) == 1:
        return marks.pop()
    has_commas = any("," in cell for cell in cells if cell[:1].isdigit() and ":" not in cell)
    return None if marks or has_commas or shape.separator == ";" else "."


def _named_apart(sources: list[Source]) -> list[Source]:
    names = [source.signal.name for source in sources]
    return [
        replace(source, signal=replace(source.signal, name=f"{name} {number}"))
        if names.count(name) > 1
        else source
        for number, (name, source) in enumerate(zip(names, sources, strict=True), 1)
    ]


def _check(inputs: list[TimeSeries], outputs: list[TimeSeries]) -> None:
    still = []
    for series in inputs + outputs:
        kind = "output" if series in outputs else "load" if series.signal.is_load else "input"
        name, values = shown(series.signal.name), series.values[np.isfinite(series.values)]
        if not len(values):
            reason = " that are good" if len(series.values) else ""
            raise LogError(f"the {kind} {name} has no values{reason}")
        if series.before is not None and np.isfinite(series.before):
            values = np.append(values, series.before)
        if np.ptp(values) <= 1e-12 * np.abs(values).max() + 1e-30:
            still.append(f"the {kind} {name} never moves (it is always {values.max():g})")
    if still:
        raise LogError(
            f"{', and '.join(still)}. A model comes from seeing outputs answer inputs: "
            "log a test that steps each input up and down, or leave that column out"
        )

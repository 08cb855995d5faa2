"""Reading a log as people save it. What is ambiguous is refused, and what is assumed is noted."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from plantmark.logs.blocks import by_block
from plantmark.logs.cells import likely_mark
from plantmark.logs.grid import on_one_grid
from plantmark.logs.log import Layout, Log, LogError, NameNotFound
from plantmark.logs.rewriting import as_sheet, upright
from plantmark.logs.series import FEWEST_ROWS, TimeSeries, need_rows, read_series
from plantmark.logs.sources import Finder, Source
from plantmark.logs.table import find_table
from plantmark.logs.text import Sheet, read_lines, sample
from plantmark.logs.timing import Timing
from plantmark.logs.workbook import is_workbook, read_sheets
from plantmark.plant.values import shown


@dataclass(frozen=True)
class _Found:
    sources: list[Source]
    likely_mark: str | None  # for a column whose own numbers, such as 1,234, leave it open
    period: float | None  # the seconds between rows, if the header states them


def read_log(data: bytes, layout: Layout) -> Log:
    notes: list[str] = []
    with _opened(data, layout, notes) as sheets:
        found = _find(sheets, layout, notes)
    need_rows(max(len(source.values.texts) for source in found.sources), "the log has")
    series, timing = _series(found, layout, notes)
    first_output = [source.flag for source in found.sources].index("--outputs")
    inputs, outputs = series[:first_output], series[first_output:]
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


def read_readings(
    data: bytes, names: Sequence[str], layout: Layout, notes: list[str]
) -> dict[str, TimeSeries]:
    """Those of the readings that the log has, each at its own times, however frozen or wild."""
    readings, refusals = {}, []
    with _opened(data, layout, notes) as sheets:
        for name in names:
            alone = replace(layout, inputs=None, outputs=name, allows_numbers=False)
            try:
                found = _find(sheets, alone, notes)
                readings[name] = _series(found, layout, notes, keeps_wild=True)[0][0]
            except LogError as error:  # One dead tag must not cost the others their survey.
                refusals += [] if isinstance(error, NameNotFound) else [str(error)]
        if refusals and not readings:
            raise LogError(refusals[0])
    notes[:] = dict.fromkeys(notes + refusals)
    return readings


@contextmanager
def _opened(data: bytes, layout: Layout, notes: list[str]) -> Iterator[dict[str, Sheet]]:
    """The file's sheets by name. A text file has one, with no name."""
    for flag, seconds in (("--sample-time", layout.sample_time), ("--row-time", layout.row_time)):
        if seconds is not None and not 1e-6 <= seconds <= 1e7:
            raise LogError(f"{flag}: expected 1e-6 to 1e7 s, found {seconds:g}")
    if layout.row_time is not None and (layout.time or "none").lower() != "none":
        raise LogError("--row-time is for a log with no time column; give it or --time, not both")
    if layout.sheet is not None and not is_workbook(data):
        raise LogError("--sheet: the log is not a workbook")
    try:
        if is_workbook(data):
            yield read_sheets(data, layout.sheet)
        else:
            yield {"": as_sheet(read_lines(data, layout.encoding, notes), notes)}
    except LogError as error:
        # A wrong guess at the encoding may be the cause.
        guesses = [note for note in notes if "--encoding" in note]
        raise LogError(". Note: ".join([str(error), *guesses])) from None


def _series(
    found: _Found, layout: Layout, notes: list[str], *, keeps_wild: bool = False
) -> tuple[list[TimeSeries], Timing]:
    timing = Timing(layout, found.likely_mark, found.period, notes)
    timed = zip(_named_apart(found.sources), timing.seconds(found.sources), strict=True)
    marks = layout.decimal, found.likely_mark
    series = [read_series(source, at, marks, notes, keeps_wild) for source, at in timed]
    return series, timing


def _find(sheets: dict[str, Sheet], layout: Layout, notes: list[str]) -> _Found:
    """In the first sheet that has every signal, or else in a sheet for each."""
    if len(sheets) == 1:
        return _in_sheet(next(iter(sheets.values())), layout, notes)
    # A short summary may name the signals too.
    long = [name for name, sheet in sheets.items() if len(sheet.rows) >= FEWEST_ROWS]
    refusals = {}
    for name in long or sheets:
        try:
            found = _in_sheet(sheets[name], layout, notes)
        except LogError as error:
            refusals[name] = error
        else:
            notes.append(f"read the sheet {shown(name)}; for another, give --sheet")
            return found
    rows = [row for name, sheet in sheets.items() for row in ((0, [name]), *sheet.rows)]
    if blocks := by_block(Sheet(rows), layout):
        return _Found(blocks, None, None)
    longest = max(refusals, key=lambda name: len(sheets[name].rows))
    raise type(refusals[longest])(f"sheet {shown(longest)}: {refusals[longest]}")


def _in_sheet(sheet: Sheet, layout: Layout, notes: list[str]) -> _Found:
    """In the first layout that has every signal."""
    said: list[str] = []
    mark = likely_mark([cell for _, cells in sample(sheet.rows) for cell in cells], sheet.separator)
    try:
        table = find_table(upright(sheet), said)
        finder = Finder(table, layout, said)
        sources = finder.by_tag() or finder.by_column()
    except LogError:
        if blocks := by_block(sheet, layout):
            return _Found(blocks, mark, None)
        raise
    notes += said
    return _Found(sources, mark, table.heading.period)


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

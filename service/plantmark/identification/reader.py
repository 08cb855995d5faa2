"""Reading a log as people save it. What is ambiguous is refused, and what is assumed is noted."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from plantmark.identification import times
from plantmark.identification.cells import Cells, decimal_marks
from plantmark.identification.columns import Columns
from plantmark.identification.dynamics import Array
from plantmark.identification.grid import Rows, in_order, resample
from plantmark.identification.log import Log, LogError, Signal
from plantmark.identification.table import Table, read_table
from plantmark.plant.checks import MAX_SIGNALS
from plantmark.plant.values import LARGEST, counted, shown

FEWEST_ROWS = 50
# What loggers write for "no reading".
_SENTINELS = (-99999, -32768, -9999.9, -9999, -999.9, -999.25, -999, 9999, 32767, 65535, 99999)


@dataclass(frozen=True)
class Layout:
    """What the user says about a log. Columns are names or numbers, with commas between."""

    inputs: str
    outputs: str
    time: str | None = None
    time_unit: str | None = None
    sample_time: float | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None


def read_log(data: bytes, layout: Layout) -> Log:
    if layout.sample_time is not None and not 1e-6 <= layout.sample_time <= 1e7:
        raise LogError(f"--sample-time: expected 1e-6 to 1e7 s, found {layout.sample_time:g}")
    return _Reader(read_table(data, layout.encoding), layout).read()


class _Reader:
    def __init__(self, table: Table, layout: Layout) -> None:
        self.layout, self.notes = layout, table.notes
        self.columns = Columns(table)
        self.inputs = self.columns.pick(layout.inputs, "--inputs")
        self.outputs = self.columns.pick(layout.outputs, "--outputs")
        self.time = self._time_columns()
        chosen = self.inputs + self.outputs + self.time
        self._check_choice(chosen)
        self.lines, texts = table.columns(chosen)
        self.cells = {
            index: Cells(self.columns.signals[index].name, self.lines, column)
            for index, column in zip(chosen, texts, strict=True)
        }
        self.likely_mark = _likely_mark(table)

    def read(self) -> Log:
        _need_rows(len(self.lines), "the log has")
        inputs, u = self._signals(self.inputs, are_readings=False)
        outputs, y = self._signals(self.outputs, are_readings=True)
        rows = Rows(np.array(self.lines), self._seconds(), u, y)
        if (untimed := np.isnan(rows.seconds)).any():
            self.notes.append(f"left out {self._count(untimed, 'row')} with no time")
        rows = rows.only(~untimed & np.isfinite(np.concatenate([u, y])).any(axis=0))
        _need_rows(len(rows.lines), "the log has")
        rows = in_order(rows, self.notes)
        self._check_signals(inputs + outputs, np.concatenate([rows.u, rows.y]))
        samples = resample(rows, self.layout.sample_time, self.notes)
        for signal, values in zip(outputs, samples.y, strict=True):
            where = f"at {samples.sample_time:g} s a sample, {shown(signal.name)} has"
            _need_rows(int(np.isfinite(values).sum()), where)
        return Log(inputs=inputs, outputs=outputs, notes=tuple(self.notes), **vars(samples))

    def _time_columns(self) -> list[int]:
        wanted, taken = self.layout.time, self.inputs + self.outputs
        if wanted is not None:
            return [] if wanted.lower() == "none" else self.columns.pick(wanted, "--time")
        is_unnamed = not self.columns.has_header and 0 not in taken
        return self.columns.time(taken) or ([0] if is_unnamed else [])

    def _check_choice(self, chosen: list[int]) -> None:
        for position, index in enumerate(chosen):
            if index in chosen[:position]:
                raise LogError(f"column {shown(self.columns.signals[index].name)} is given twice")
        if max(len(self.inputs), len(self.outputs)) > MAX_SIGNALS:
            raise LogError(f"a plant may have at most {MAX_SIGNALS} inputs and as many outputs")
        if len(self.time) > 2:
            raise LogError("--time: expected one column, or a date and a time of day")

    def _numbers(self, index: int) -> tuple[Array, str | None]:
        return self.cells[index].numbers(self.layout.decimal, self.likely_mark)

    def _signals(
        self, indices: list[int], *, are_readings: bool
    ) -> tuple[tuple[Signal, ...], Array]:
        signals, columns = [], []
        names = [self.columns.signals[index].name for index in indices]
        for index, name in zip(indices, names, strict=True):
            values, unit = self._numbers(index)
            if (huge := np.abs(values) > LARGEST).any():
                raise self.cells[index].error(int(huge.argmax()), "is too large to be a reading")
            if (empty := np.isnan(values)).any():
                use = "were skipped" if are_readings else "hold the value before"
                self.notes.append(f"{shown(name)}: {self._count(empty, 'empty cell')} {use}")
            if (wild := _wild(values, spikes=are_readings)).any():
                self.notes.append(
                    f"{shown(name)}: left out {self._count(wild, 'value')} far from all the rest, "
                    f"such as {values[wild][0]:g}"
                )
            signal = self.columns.signals[index]
            unique = name if names.count(name) == 1 else f"{name} {index + 1}"
            signals.append(replace(signal, name=unique, unit=signal.unit or unit))
            columns.append(np.where(wild, np.nan, values))
        return tuple(signals), np.array(columns)

    def _count(self, which: np.typing.NDArray[np.bool_], noun: str) -> str:
        return f"{counted(int(which.sum()), noun)} (from line {self.lines[int(which.argmax())]})"

    def _seconds(self) -> Array:
        layout = self.layout
        if not self.time:
            return self._by_row("found no time column")
        cells = self.cells[self.time[-1]]
        if len(self.time) == 2:
            pairs = zip(self.cells[self.time[0]].texts, cells.texts, strict=True)
            cells = replace(
                cells, texts=[f"{day} {clock}" if clock else "" for day, clock in pairs]
            )
        if len(self.time) == 2 or self.columns.holds_moments(self.time[0]):
            return times.from_moments(cells, layout.time_unit, self.notes)
        values, typed_unit = self._numbers(self.time[0])
        _need_rows(int(np.isfinite(values).sum()), f"the time column {shown(cells.name)} has")
        if layout.time is None and not self.columns.has_header:
            steps = np.diff(values[np.isfinite(values)])
            if max(np.mean(steps > 0), np.mean(steps < 0)) < 0.9:
                return self._by_row("column 1 does not look like time")
            if (steps == 1).all() and layout.sample_time not in (None, 1):
                raise LogError(
                    "column 1 may count seconds or rows; give --time 1 if it is the time, "
                    "or --time none if it is not"
                )
        unit = layout.time_unit or typed_unit or self.columns.time_unit(self.time[0])
        return times.from_numbers(values, cells.name, unit, self.notes)

    def _by_row(self, reason: str) -> Array:
        if self.layout.sample_time is None:
            raise LogError(
                f"{reason}; name one with --time, or give the seconds between rows with "
                "--sample-time"
            )
        if self.layout.time is None:
            self.notes.append(f"{reason}, so the rows were taken to be --sample-time apart")
        return np.arange(len(self.lines), dtype=np.float64) * self.layout.sample_time

    def _check_signals(self, signals: tuple[Signal, ...], columns: Array) -> None:
        still = []
        for index, (signal, values) in enumerate(zip(signals, columns, strict=True)):
            kind = "input" if index < len(self.inputs) else "output"
            if np.isnan(values).all():
                raise LogError(f"the {kind} {shown(signal.name)} has no values")
            if np.nanmax(values) - np.nanmin(values) <= 1e-12 * np.nanmax(np.abs(values)) + 1e-30:
                always = np.nanmax(values)
                still.append(
                    f"the {kind} {shown(signal.name)} never moves (it is always {always:g})"
                )
        if still:
            raise LogError(
                f"{', and '.join(still)}. A model comes from seeing outputs answer inputs: "
                "log a test that steps each input up and down, or leave that column out"
            )


def _need_rows(count: int, where: str) -> None:
    if count < FEWEST_ROWS:
        raise LogError(f"too few rows: {where} {count}, and a model needs at least {FEWEST_ROWS}")


def _likely_mark(table: Table) -> str | None:
    """The decimal mark for a column whose own numbers, such as 1,234, leave it open."""
    cells = [cell for row in table.sample() for cell in row]
    marks = decimal_marks(cells)
    if len(marks) == 1:
        return marks.pop()
    has_commas = any("," in cell for cell in cells)
    return None if marks or has_commas or table.separator == ";" else "."


def _wild(values: Array, *, spikes: bool) -> np.typing.NDArray[np.bool_]:
    """Codes for "no reading", and lone spikes, far outside the range of the other values."""
    known = np.isfinite(values)
    coded = np.isin(values, _SENTINELS)
    others = values[known & ~coded]
    if len(others) < FEWEST_ROWS:
        return np.zeros_like(known)
    smooth = ndimage.median_filter(others, 5, mode="mirror") if spikes else others
    low, high = smooth.min(), smooth.max()
    outside = np.maximum(low - values, values - high)
    return np.asarray((outside > 3 * (high - low)) & (high > low) & (coded | spikes))

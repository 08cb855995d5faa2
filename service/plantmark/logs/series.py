"""One signal at its own times, oldest first."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from plantmark.control.algebra import Array, Mask
from plantmark.logs.log import LogError, Signal
from plantmark.logs.sources import Source
from plantmark.plant.values import counted, shown

FEWEST_ROWS = 50
# What loggers write for "no reading".
_SENTINELS = (-99999, -32768, -9999.9, -9999, -999.9, -999.25, -999, 9999, 32767, 65535, 99999)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    signal: Signal
    lines: NDArray[np.int64]
    seconds: Array
    values: Array  # NaN where the log has a bad value. An empty cell has no entry
    before: float | None = None  # the value up to the first time, if that time has two

    def only(self, which: Mask | slice) -> "TimeSeries":
        return replace(
            self, lines=self.lines[which], seconds=self.seconds[which], values=self.values[which]
        )


def read_series(
    source: Source,
    seconds: Array,
    marks: tuple[str | None, str | None],
    notes: list[str],
    keeps_wild: bool,
) -> TimeSeries:
    """`marks` are the decimal mark that the user gave, and the likely one."""
    cells, name = source.values, shown(source.signal.name)
    is_reading = source.flag == "--outputs"
    if source.is_bad is not None:
        # Whatever stands beside a bad quality need not even be a number.
        pairs = zip(cells.texts, source.is_bad, strict=True)
        cells = replace(cells, texts=["?" if is_bad else text for text, is_bad in pairs])
    values, unit = cells.numbers(*marks, has_states=True)
    lines, is_filled = np.array(cells.lines), np.array(list(map(bool, cells.texts)), dtype=bool)

    def left_out(which: Mask, what: str) -> None:
        if which.any():
            row = int(which.argmax())
            notes.append(
                f"{name}: left out {counted(int(which.sum()), 'value')} {what}, such as "
                f"{shown(source.values.texts[row])} on line {lines[row]}"
            )

    is_bad = np.zeros_like(is_filled) if source.is_bad is None else source.is_bad
    wild, is_timed = _wild(values, spikes=is_reading) & (not keeps_wild), np.isfinite(seconds)
    left_out(is_bad, "of bad quality")
    left_out(is_filled & np.isnan(values) & ~is_bad, "with no number")
    left_out(wild, "far from all the rest")
    left_out(is_filled & ~is_timed, "with no time")
    if (empty := is_timed & ~is_filled).any():
        use = "no reading" if is_reading else "the value before"
        notes.append(
            f"{name}: took {counted(int(empty.sum()), 'empty cell')} (from line "
            f"{lines[empty.argmax()]}) for {use}"
        )
    signal = Signal(source.signal.name, source.signal.unit or unit, source.flag == "--loads")
    series = TimeSeries(signal, lines, seconds, np.where(wild, np.nan, values))
    return _in_order(series.only(is_filled & is_timed), notes)


def need_rows(count: int, where: str) -> None:
    if count < FEWEST_ROWS:
        raise LogError(f"too few rows: {where} {count}, and a model needs at least {FEWEST_ROWS}")


def _in_order(series: TimeSeries, notes: list[str]) -> TimeSeries:
    """Oldest first, and each value at a time of its own."""
    if np.sum(np.diff(series.seconds) < 0) > np.sum(np.diff(series.seconds) > 0):
        series = series.only(slice(None, None, -1))
        notes.append("the newest row comes first, so the log was read from the bottom up")
    steps, lines = np.diff(series.seconds), series.lines
    if (steps < 0).any():
        row = int(np.argmax(steps < 0))
        raise LogError(
            f"time goes back by {-steps[row]:g} s from line {lines[row]} to line "
            f"{lines[row + 1]}. Sort the rows by time; if the clocks changed or two logs "
            "were joined, keep one side, or give times in UTC"
        )
    if not (steps == 0).any():
        return series
    repeated = np.append(steps == 0, False)
    count, line = counted(int(repeated.sum()), "row"), lines[repeated.argmax()]
    differs = (steps == 0) & (np.abs(np.diff(series.values)) > 0)
    if differs.mean() > 0.1 and len(steps) + 1 >= FEWEST_ROWS:
        raise LogError(
            f"{count} have the same time as the next, first on line {line}. If the clock is "
            "coarser than the rows, and they are evenly spaced, give --row-time SECONDS"
        )
    if repeated[0] and not repeated[1]:
        series = replace(series, before=float(series.values[0]))
    notes.append(f"of rows with the same time the last was kept, first after line {line}")
    return series.only(~repeated)


def _wild(values: Array, *, spikes: bool) -> Mask:
    """Codes for "no reading", and lone spikes, far outside the range of the other values."""
    known = np.isfinite(values)
    coded = np.isin(values, _SENTINELS)
    others = values[known & ~coded]
    if len(others) < (FEWEST_ROWS if spikes else 2):
        return np.zeros_like(known)
    smooth = ndimage.median_filter(others, 5, mode="mirror") if spikes else others
    low, high = smooth.min(), smooth.max()
    outside = np.maximum(low - values, values - high)
    return np.asarray((outside > 3 * (high - low)) & (high > low) & (coded | spikes))

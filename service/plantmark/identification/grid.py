"""From rows at the times they were logged to evenly spaced samples."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from plantmark.identification.dynamics import Array
from plantmark.identification.log import LogError
from plantmark.plant.values import counted

# After a longer gap than this, in samples, the plant's state is taken to be unknown.
LONG_GAP = 5
MOST_RESTARTS = 10
LONGEST_GAP_KEPT = 300


@dataclass(frozen=True)
class Rows:
    lines: NDArray[np.int64]
    seconds: Array
    u: Array
    y: Array

    def only(self, which: NDArray[np.bool_] | slice) -> "Rows":
        return Rows(self.lines[which], self.seconds[which], self.u[:, which], self.y[:, which])


@dataclass(frozen=True)
class Samples:
    sample_time: float
    seconds: Array
    u: Array
    y: Array
    restarts: tuple[int, ...]


def in_order(rows: Rows, notes: list[str]) -> Rows:
    """The rows, oldest first, and each at a time of its own."""
    if np.sum(np.diff(rows.seconds) < 0) > np.sum(np.diff(rows.seconds) > 0):
        rows = rows.only(slice(None, None, -1))
        notes.append("the newest row comes first, so the log was read from the bottom up")
    steps = np.diff(rows.seconds)
    if (steps < 0).any():
        row = int(np.argmax(steps < 0))
        raise LogError(
            f"time goes back by {-steps[row]:g} s from line {rows.lines[row]} to line "
            f"{rows.lines[row + 1]}. Sort the rows by time; if the clocks changed or two logs "
            "were joined, keep one side, or give times in UTC"
        )
    repeated = np.append(steps == 0, False)
    if repeated.any():
        line = rows.lines[repeated.argmax()]
        if repeated.mean() > 0.1:
            raise LogError(
                f"{counted(int(repeated.sum()), 'row')} have the same time as the next, first on "
                f"line {line}. If the clock is coarser than the rows, and they are evenly "
                "spaced, give --time none --sample-time SECONDS"
            )
        notes.append(
            f"left out {counted(int(repeated.sum()), 'row')} with the same time as the next, "
            f"first on line {line}"
        )
    return rows.only(~repeated)


def resample(rows: Rows, sample_time: float | None, notes: list[str]) -> Samples:
    spacing, position = _positions(rows.seconds - rows.seconds[0], notes)
    if sample_time is not None and sample_time < 0.98 * spacing:
        raise LogError(
            f"--sample-time is {sample_time:g} s, but the log's rows are {spacing:g} s apart and "
            "cannot show anything faster. If the time is not in seconds, give --time-unit; "
            "to ignore it, give --time none"
        )
    sample_time = sample_time or spacing
    if not 1e-6 <= sample_time <= 1e7:
        raise LogError(f"the rows are {spacing:g} s apart; check the time's unit, --time-unit")
    if sample_time > 1.02 * spacing:
        notes.append(f"rows {spacing:g} s apart were resampled to {sample_time:g} s")
        position = position * spacing / sample_time
    reach = min(1.0, 1.02 * spacing / sample_time)
    position, skipped, restarts = _close_gaps(rows, position, sample_time, notes)
    grid = np.arange(int(position[-1] + 1e-6) + 1, dtype=float)
    seconds = (grid + np.interp(grid, position, skipped)) * sample_time
    u = np.array([_mean_held(position, values, grid) for values in rows.u])
    y = np.array([_readings(position, values, grid, reach) for values in rows.y])
    samples = Samples(sample_time, seconds, u, y, ())
    return replace(samples, restarts=tuple(row for row in restarts if row < len(grid) - 1))


def _positions(seconds: Array, notes: list[str]) -> tuple[float, Array]:
    """The rows' usual spacing, and each row's time in that unit, with any jitter taken out."""
    steps = np.diff(seconds)
    spacing = float(np.median(steps))
    single = np.abs(steps / spacing - 1) < 0.5
    spacing = float(steps[single].mean()) if single.any() else spacing
    # A logger that is set to 1 s and takes 1.004 s is sampling at 1 s.
    roundings = (float(f"{spacing:.{digits}g}") for digits in (1, 2, 3))
    spacing = next(round_ for round_ in roundings if abs(round_ / spacing - 1) < 0.0051)
    counts = steps / spacing
    if counts.min() > 0.5 and np.mean(np.abs(counts - counts.round()) < 0.3) > 0.9:
        return spacing, np.concatenate([[0], np.cumsum(counts.round())])
    notes.append(f"the rows are unevenly spaced, and were interpolated to every {spacing:g} s")
    return spacing, seconds / spacing


def _close_gaps(
    rows: Rows, position: Array, sample_time: float, notes: list[str]
) -> tuple[Array, Array, list[int]]:
    """Shorten the longest gaps. Returns the positions, the samples skipped, and the gaps' ends."""
    steps = np.diff(position)
    if (gaps := steps > 1.75).any():
        notes.append(
            f"{counted(int(gaps.sum()), 'gap')} in time, the longest {steps.max() * sample_time:g} "
            f"s before line {rows.lines[steps.argmax() + 1]}; the inputs were taken to hold"
        )
    longest = np.sort(np.argsort(-steps, kind="stable")[:MOST_RESTARTS])
    longest = longest[steps[longest] > LONG_GAP + 1]
    cuts = np.zeros(len(position))
    cuts[longest + 1] = np.maximum(np.floor(steps[longest]) - LONGEST_GAP_KEPT, 0)
    steps = steps - cuts[1:]
    if steps.sum() > 10 * len(position) + MOST_RESTARTS * LONGEST_GAP_KEPT or cuts.max() > 1e12:
        raise LogError("the log is mostly gaps; keep an unbroken part, or raise --sample-time")
    position = position - np.cumsum(cuts)
    return position, np.cumsum(cuts), [int(np.ceil(position[i + 1] - 1e-6)) for i in longest]


def _mean_held(position: Array, values: Array, grid: Array) -> Array:
    """Each sample's mean of an input that holds its value from row to row."""
    known = np.isfinite(values)
    position, values = position[known], values[known]
    first = np.maximum(np.searchsorted(position, grid + 1e-6) - 1, 0)
    last = np.maximum(np.searchsorted(position, grid + 1 - 1e-6) - 1, 0)
    edges = np.concatenate([[-1], position[1:], [grid[-1] + 2]])
    area = np.concatenate([[0], np.cumsum((values - values[0]) * np.diff(edges))])
    mean = values[0] + np.interp(grid + 1, edges, area) - np.interp(grid, edges, area)
    moves = np.concatenate([[0], np.cumsum(np.diff(values) != 0)])
    # Where nothing moved, take the value itself, free of the sum's round-off.
    return np.where(moves[first] == moves[last], values[first], mean)


def _readings(position: Array, values: Array, grid: Array, reach: float) -> Array:
    """An output at each sample, or NaN where no reading is near."""
    known = np.isfinite(values)
    position, values = position[known], values[known]
    after = np.minimum(np.searchsorted(position, grid), len(position) - 1)
    distance = np.minimum(
        abs(position[after] - grid), abs(position[np.maximum(after - 1, 0)] - grid)
    )
    return np.where(distance < 0.75 * reach, np.interp(grid, position, values), np.nan)

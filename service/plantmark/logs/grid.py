"""From signals at their own times to evenly spaced samples."""

from dataclasses import dataclass, replace

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs.log import Log, LogError
from plantmark.logs.series import TimeSeries
from plantmark.logs.spacing import Scan, is_periodic, scan_of
from plantmark.plant.values import counted, shown

# After a longer gap than this, in samples, the plant's state is taken to be unknown.
LONG_GAP = 5
MOST_RESTARTS = 10
LONGEST_GAP_KEPT = 300
# A value that is stamped this close to a sample, as a share of the spacing, belongs to it.
SAME_SCAN = 0.15


@dataclass(frozen=True)
class _Placed:
    """A series, with its times counted in samples."""

    series: TimeSeries
    position: Array

    @property
    def known(self) -> tuple[Array, Array]:
        is_known = np.isfinite(self.series.values)
        return self.position[is_known], self.series.values[is_known]


def on_one_grid(
    inputs: list[TimeSeries], outputs: list[TimeSeries], sample_time: float | None, notes: list[str]
) -> Log:
    scan = scan_of(inputs, outputs, notes)
    sample_time = _sample_time(scan, sample_time, notes)
    placed = [_Placed(s, scan.position(s.seconds)) for s in inputs + outputs]
    if scan.is_regular:
        placed = [replace(each, position=_snapped(each.position)) for each in placed]
    start, end = _shared_span(placed[: len(inputs)], placed[len(inputs) :], scan, notes)
    starts_at_rest = _steps_at_once(placed[: len(inputs)], start)
    ratio = 1.0 if abs(sample_time / scan.spacing - 1) <= 0.02 else scan.spacing / sample_time
    placed = [replace(each, position=(each.position - start) * ratio) for each in placed]
    is_on_change = all(map(_is_on_change, outputs))
    moments, skipped, restarts = _close_gaps(
        placed, (end - start) * ratio, sample_time, is_on_change, notes
    )
    placed = [
        replace(p, position=p.position - np.interp(p.position, moments, skipped)) for p in placed
    ]
    moments = moments - skipped
    grid = np.arange(int(moments[-1] + 1e-6) + 1, dtype=float)
    u = np.array([_mean_held(*each.known, grid) for each in placed[: len(inputs)]])
    y = np.array(
        [_readings(each, grid, min(1, 1.02 * ratio), notes) for each in placed[len(inputs) :]]
    )
    for first, last in _unseen_moves(placed[: len(inputs)], len(grid), notes):
        y[:, first:last] = np.nan
        restarts.append(last)
    seconds = (grid + np.interp(grid, moments, skipped)) * sample_time
    if starts_at_rest:
        notes.append("the first time has two rows, so the first was taken for the plant at rest")
        u, y = (np.hstack([_before(s, a), a]) for s, a in ((inputs, u), (outputs, y)))
        seconds, restarts = np.append(0, seconds + sample_time), [row + 1 for row in restarts]
    signals = (tuple(series.signal for series in group) for group in (inputs, outputs))
    kept = tuple(sorted({row for row in restarts if 0 < row < len(seconds) - 1}))
    return Log(
        sample_time,
        next(signals),
        next(signals),
        u,
        y,
        seconds,
        kept,
        starts_at_rest=starts_at_rest,
    )


def _sample_time(scan: Scan, wanted: float | None, notes: list[str]) -> float:
    if not 1e-6 <= scan.spacing <= 1e7:
        raise LogError(f"the rows are {scan.spacing:g} s apart; check the time's unit, --time-unit")
    if wanted is not None and wanted < 0.98 * scan.finest:
        raise LogError(
            f"--sample-time is {wanted:g} s, but the log's rows are {scan.finest:g} s apart and "
            "cannot show anything faster. If the time is not in seconds, give --time-unit; "
            "to ignore it, give --time none"
        )
    if wanted is not None and abs(wanted / scan.spacing - 1) > 0.02:
        notes.append(f"rows {scan.spacing:g} s apart were resampled to {wanted:g} s")
    return wanted or scan.spacing


def _snapped(position: Array) -> Array:
    snapped = np.where(np.abs(position - position.round()) < SAME_SCAN, position.round(), position)
    return snapped if (np.diff(snapped) > 0).all() else position


def _shared_span(
    inputs: list[_Placed], outputs: list[_Placed], scan: Scan, notes: list[str]
) -> tuple[float, float]:
    """From when every input is known and there are readings, until either is no longer so."""
    first, last = min(o.known[0][0] for o in outputs), max(o.known[0][-1] for o in outputs)
    start, end = first, last
    for each in inputs:
        position = each.known[0]
        start = max(start, first + np.ceil(position[0] - first - 0.5))
        # One that is logged on change holds its last value. One that is logged regularly has ended.
        if is_periodic(each.series):
            end = min(end, position[-1] + LONG_GAP * np.median(np.diff(each.position)))
        if start >= end:
            raise LogError(
                f"{shown(each.series.signal.name)} and the outputs were not logged at the same "
                "times. Check that their times are in one zone and one unit"
            )
    if (lost := start - first + last - end) > 0:
        notes.append(
            f"left out {lost * scan.spacing:g} s at the ends, where an input is not logged"
        )
    return float(start), float(end)


def _steps_at_once(inputs: list[_Placed], start: float) -> bool:
    """Whether an input has two values at the first time: before a step, and after it."""
    return any(
        each.position[0] == start and abs(each.series.before - each.series.values[0]) > 0
        for each in inputs
        if each.series.before is not None
    )


def _before(group: list[TimeSeries], samples: Array) -> Array:
    before = np.array([np.nan if series.before is None else series.before for series in group])
    return np.where(np.isnan(before), samples[:, 0], before)[:, None]


def _is_on_change(series: TimeSeries) -> bool:
    """Whether it is logged at uneven times, and hardly ever with the same value twice."""
    return not is_periodic(series) and bool(np.mean(np.diff(series.values) == 0) < 0.02)


def _close_gaps(
    placed: list[_Placed], end: float, sample_time: float, is_on_change: bool, notes: list[str]
) -> tuple[Array, Array, list[int]]:
    """Shorten the longest times with no row at all.

    Returns the positions that have rows, the samples skipped before each, and the gaps' ends.
    """
    every = np.concatenate([[0, end], *(each.position for each in placed)])
    position = np.unique(every[(every >= 0) & (every <= end)])
    steps = np.diff(position)
    longest_quiet = LONGEST_GAP_KEPT if is_on_change else 1.75
    if (gaps := steps > longest_quiet).any():
        after = position[steps.argmax() + 1]
        lines = [line for each in placed for line in each.series.lines[each.position >= after][:1]]
        notes.append(
            f"{counted(int(gaps.sum()), 'gap')} in time, the longest {steps.max() * sample_time:g} "
            f"s before line {min(lines, default=0)}; the inputs were taken to hold"
        )
    longest = np.sort(np.argsort(-steps, kind="stable")[:MOST_RESTARTS])
    longest = longest[steps[longest] > max(LONG_GAP + 1, longest_quiet)]
    cuts = np.zeros(len(position))
    cuts[longest + 1] = np.maximum(np.floor(steps[longest]) - LONGEST_GAP_KEPT, 0)
    room = 10 * len(position) + (100_000 if is_on_change else MOST_RESTARTS * LONGEST_GAP_KEPT)
    if end - cuts.sum() > room or cuts.max() > 1e12:
        raise LogError("the log is mostly gaps; keep an unbroken part, or raise --sample-time")
    skipped = np.cumsum(cuts)
    return position, skipped, [int(np.ceil(position[i] - skipped[i] - 1e-6)) for i in longest + 1]


def _unseen_moves(inputs: list[_Placed], length: int, notes: list[str]) -> list[tuple[int, int]]:
    """The spans of samples in which an input made a large move, at a time that the log hides."""
    spans = []
    for each in inputs:
        position, values = each.known
        rows = np.flatnonzero(np.isfinite(each.series.values))
        steps, moves = np.diff(position), np.abs(np.diff(values))
        is_hidden = np.diff(rows) > 1
        if is_periodic(each.series) and (moves == 0).any():
            is_hidden |= steps > 2.5 * np.median(steps)
        is_hidden &= (steps > 2.5) & (moves > 0.1 * np.ptp(values))
        is_hidden &= (position[:-1] >= 0) & (position[1:] < length)
        for row in np.flatnonzero(is_hidden):
            spans.append((int(position[row]) + 1, int(np.ceil(position[row + 1] - 1e-6))))
        if is_hidden.any():
            notes.append(
                f"{shown(each.series.signal.name)} moved while it was not logged, first before "
                f"line {each.series.lines[rows[is_hidden.argmax() + 1]]}; such times were left out"
            )
    return sorted(spans, key=lambda span: span[0] - span[1])[:MOST_RESTARTS]


def _mean_held(position: Array, values: Array, grid: Array) -> Array:
    """Each sample's mean of an input that holds its value from row to row."""
    inside = slice(max(int(np.searchsorted(position, 0, "right")) - 1, 0), None)
    position, values = position[inside], values[inside]
    first = np.maximum(np.searchsorted(position, grid + 1e-6) - 1, 0)
    last = np.maximum(np.searchsorted(position, grid + 1 - 1e-6) - 1, 0)
    edges = np.concatenate([[-1], position[1:], [max(grid[-1], position[-1]) + 2]])
    area = np.concatenate([[0], np.cumsum((values - values[0]) * np.diff(edges))])
    mean = values[0] + np.interp(grid + 1, edges, area) - np.interp(grid, edges, area)
    moves = np.concatenate([[0], np.cumsum(np.diff(values) != 0)])
    # Where nothing moved, take the value itself, free of the sum's round-off.
    return np.where(moves[first] == moves[last], values[first], mean)


def _readings(output: _Placed, grid: Array, reach: float, notes: list[str]) -> Array:
    """An output at each sample, or NaN where no reading is near."""
    position, values = output.known
    after = np.minimum(np.searchsorted(position, grid), len(position) - 1)
    before = np.maximum(after - 1, 0)
    distance = np.minimum(abs(position[after] - grid), abs(position[before] - grid))
    readings = np.where(distance < 0.75 * reach, np.interp(grid, position, values), np.nan)
    if not _is_on_change(output.series):
        return readings
    # Through a long silence it stayed within the dead band of the last value. In a short one it
    # was on its way to the next, and holding it would add dead time.
    band = np.quantile(np.abs(np.diff(values)), 0.1)
    rows = np.flatnonzero(np.isfinite(output.series.values))
    silence = position[after] - position[before]
    is_held = np.isnan(readings) & (silence > LONG_GAP + 1) & (silence < LONGEST_GAP_KEPT)
    is_held &= (np.abs(values[after] - values[before]) <= 3 * band) & (
        rows[after] - rows[before] == 1
    )
    is_held &= (grid > position[before]) & (grid < position[after])
    notes.append(f"{shown(output.series.signal.name)} was taken to be logged only when it changes")
    return np.where(is_held, values[before], readings)

"""How often a log was sampled, and its times with the clock's jitter and rounding taken out."""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs.series import TimeSeries, need_rows
from plantmark.plant.values import shown

_FEWEST_PERIODIC = 20


@dataclass(frozen=True)
class Scan:
    spacing: float  # of the readings, in seconds
    finest: float  # of any signal that is logged regularly
    _seconds: Array
    _position: Array
    is_regular: bool = True  # False if the readings' times keep to no scan

    def position(self, seconds: Array) -> Array:
        """Times in units of the spacing, by the clock of the output that is logged most."""
        beyond = seconds - np.clip(seconds, self._seconds[0], self._seconds[-1])
        return np.asarray(np.interp(seconds, self._seconds, self._position) + beyond / self.spacing)


def is_periodic(series: TimeSeries) -> bool:
    """Whether it is logged at a fixed rate, give or take jitter and a few gaps."""
    steps = np.diff(series.seconds)
    if len(steps) < _FEWEST_PERIODIC:
        return False
    counts = steps / _usual(steps)
    is_dense = np.minimum(counts, 20).sum() < 1.25 * len(steps)
    return bool(np.mean(np.abs(counts - 1) < 0.4) > 0.9 and is_dense) or _is_rounded(series.seconds)


def scan_of(inputs: list[TimeSeries], outputs: list[TimeSeries], notes: list[str]) -> Scan:
    lead = max(outputs, key=lambda series: len(series.seconds))
    if len(lead.seconds) < _FEWEST_PERIODIC:
        need_rows(len(lead.seconds), f"{shown(lead.signal.name)} has")
    seconds, steps = lead.seconds, np.diff(lead.seconds)
    rates = [_tidy(_usual(np.diff(s.seconds))) for s in inputs + outputs if is_periodic(s)]
    if _is_rounded(seconds):
        spacing = _tidy(float(steps.mean()))
        return Scan(spacing, min(spacing, *rates), seconds, np.arange(float(len(seconds))))
    spacing = _tidy(_usual(steps))
    if not is_periodic(lead):
        # Values that are logged on change still come from a regular scan.
        shortest = float(np.quantile(steps, 0.05))
        scans = [_tidy(float(steps[steps < 1.3 * shortest].mean())), *rates, spacing]
        near = [s for s in scans if spacing / 30 < s <= spacing and _are_multiples(steps / s, 0.15)]
        spacing = near[0] if near else spacing
    counts = steps / spacing
    if is_regular := _are_multiples(counts, 0.35):
        position = np.append(0, np.cumsum(counts.round()))
    else:
        notes.append(f"the rows are unevenly spaced, and were interpolated to every {spacing:g} s")
        position = (seconds - seconds[0]) / spacing
    return Scan(spacing, min([spacing, *rates]), seconds, position, is_regular)


def _usual(steps: Array) -> float:
    spacing = float(np.median(steps))
    for _ in range(2):
        single = np.abs(steps / spacing - 1) < 0.55
        spacing = float(steps[single].mean()) if single.any() else spacing
    return spacing


def _tidy(spacing: float) -> float:
    """A logger that is set to 1 s and takes 1.004 s is sampling at 1 s."""
    roundings = (float(f"{spacing:.{digits}g}") for digits in (1, 2, 3))
    return next((round_ for round_ in roundings if abs(round_ / spacing - 1) < 0.0051), spacing)


def _are_multiples(counts: Array, within: float) -> bool:
    return bool(counts.min() > 0.5 and np.mean(np.abs(counts - counts.round()) < within) > 0.9)


def _is_rounded(seconds: Array) -> bool:
    """Whether the times are even ones rounded to a coarse tick, as a spreadsheet's days are."""
    steps = np.diff(seconds)
    tick, off_line = np.ptp(steps), seconds - np.linspace(seconds[0], seconds[-1], len(seconds))
    is_mixed = 0.03 < np.mean(steps > steps.min() + tick / 2) < 0.97
    return bool(is_mixed and np.ptp(off_line) < 1.6 * tick and tick < 1.05 * steps.min())

"""The seconds at which each signal's values were logged, from one origin."""

import numpy as np

from plantmark.control.algebra import Array
from plantmark.logs import times
from plantmark.logs.dates import epoch_unit
from plantmark.logs.log import Doubt, Layout, LogError
from plantmark.logs.series import need_rows
from plantmark.logs.sources import Source, Stamps
from plantmark.plant.durations import CLOCK_UNITS
from plantmark.plant.values import shown

# Historians log this many seconds apart. Other steps of 100 or more are likelier milliseconds.
_SLOW_SCANS = (120, 180, 300, 600, 900, 1800, 3600)


class Timing:
    def __init__(
        self, layout: Layout, likely_mark: str | None, period: float | None, notes: list[str]
    ) -> None:
        """`period` is the time between rows that the header states."""
        self._layout, self._mark, self._period, self._notes = layout, likely_mark, period, notes
        self.doubts: list[Doubt] = []
        self.row_time: float | None = None

    def seconds(self, sources: list[Source]) -> list[Array]:
        clocks = list({id(s.stamps): s.stamps for s in sources if s.stamps}.values())
        if not all(source.stamps for source in sources):
            return self._by_row(sources)
        if len({clock.are_moments for clock in clocks}) > 1:
            raise LogError("some signals are timed by dates and others by numbers; give --time")
        if clocks[0].are_moments:
            cells = [clock.cells for clock in clocks]
            found = times.from_moments(cells, self._layout.time_unit, self._notes)
        else:
            found = self._from_numbers(clocks)
        by_clock = dict(zip(map(id, clocks), found, strict=True))
        return [by_clock[id(source.stamps)] for source in sources]

    def _by_row(self, sources: list[Source]) -> list[Array]:
        layout = self._layout
        stated = self._period if layout.time is None else None
        spacing = layout.row_time or stated or layout.sample_time
        if spacing is None:
            raise LogError(
                "found no time column; name one with --time, or give the seconds between rows "
                "with --row-time"
            )
        if len({len(source.values.texts) for source in sources}) > 1:
            raise LogError("found no time column, and the tags differ in their numbers of rows")
        if layout.row_time is None and layout.time is None:
            origin = "as the header says" if stated else "by --sample-time; if not, give --row-time"
            self._notes.append(
                f"found no time column, so the rows were taken to be {spacing:g} s apart, {origin}"
            )
        self.row_time = None if stated and not layout.row_time else spacing
        return [np.arange(len(source.values.texts)) * float(spacing) for source in sources]

    def _from_numbers(self, clocks: list[Stamps]) -> list[Array]:
        read = [clock.cells.numbers(self._layout.decimal, self._mark) for clock in clocks]
        columns = [values for values, _ in read]
        lead = int(np.argmax([np.isfinite(values).sum() for values in columns]))
        clock, known = clocks[lead], columns[lead][np.isfinite(columns[lead])]
        name = shown(clock.cells.name)
        need_rows(len(known), f"the time column {name} has")
        counts_rows = (
            not clock.is_named and self._layout.time is None and (np.diff(known) == 1).all()
        )
        if counts_rows and self._layout.sample_time not in (None, 1):
            raise LogError(
                f"{clock.cells.name} may count seconds or rows; name it with --time if it is the "
                "time, or give --time none if it is not"
            )
        if unit := self._layout.time_unit or read[lead][1] or clock.unit:
            if not (length := CLOCK_UNITS.get(unit.lower())):
                remedy = "give --time-unit ms, s, min, h or d"
                raise LogError(f"{shown(unit)} is not a unit of time; {remedy}")
        elif _are_clock_digits(known):
            self._notes.append(f"{name} was read as hhmmss; if it is not, give --time-unit")
            return [v // 10_000 * 3600 + v // 100 % 100 * 60 + v % 100 for v in columns]
        else:
            length = self._guess_unit(known, name)
        return [(values - known.min()) * length for values in columns]

    def _guess_unit(self, values: Array, name: str) -> float:
        steps = np.abs(np.diff(values))
        first, step = float(values.min()), float(np.median(steps[steps > 0])) if steps.any() else 1
        if self._period:
            for length in (1, 1e-3, 1e-6, 60):
                if abs(step * length / self._period - 1) < 0.05:
                    return length
        if 30_000 < first < 80_000 and np.ptp(values) < 0.05 * len(values):
            raise LogError(
                f"column {name} starts at {first:g}, which may be a spreadsheet's date; "
                "give --time-unit d if so, or else --time-unit s"
            )
        if epoch := epoch_unit(first):
            self._notes.append(
                f"{name} was taken for a date in units of {epoch:g} s; if not, give --time-unit"
            )
            return epoch
        if step >= 20 and round(step) not in (30, 60):
            text = (
                f"The time column {name} has no unit, and was read as seconds, which puts the rows "
                f"{step:g} s apart. If it counts milliseconds, every time here is 1,000 times too "
                "long. Give --time-unit ms, or --time-unit s."
            )
            self.doubts.append(Doubt(text, step >= 99 and round(step) not in _SLOW_SCANS))
        else:
            self._notes.append(f"the unit of {name} was taken to be s; if not, give --time-unit")
        return 1.0


def _are_clock_digits(values: Array) -> bool:
    """Whether numbers are times of day with no colons: 93058, 93059, 93100."""
    is_clock = (values >= 0) & (values < 240_000) & (values % 100 < 60) & (values // 100 % 100 < 60)
    crosses_minutes = np.ptp(values // 100) >= 2
    return bool(is_clock.all() and crosses_minutes and np.median(abs(np.diff(values))) < 40)

"""One plant's states over a period, from its pages: a timeline and gaps. Times are in ms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from plantmark.server.coverage.gaps import NO_RECORD
from plantmark.server.coverage.pages import BRIEF, MIXED, Page
from plantmark.server.fleet.marks import Condition, State

STATES: tuple[State, ...] = get_args(State)

# Where pages overlap, the later in this list wins. A replica that has lost a plant, or that stands
# in for an owner which is cut off, records a silence while another replica has the samples.
_RANKS = (
    "no record",
    "absent",
    "unguarded",
    "short gaps",
    "guarded",
    "learning",
    "standby",
    "alarm",
)
# A span's code is its rank times this, plus the number of its reason.
_REASONS = 2**20

SHORT_GAPS = "several short gaps"

Ints = NDArray[np.int64]


class Gap(NamedTuple):
    start: int
    finish: int
    length: int  # less than all of that time, for several short gaps
    reason: str  # the one that held for longest


class Spans:
    """Of the times that were recorded, in every lap of the clock, and those with no record."""

    def __init__(
        self,
        pages: Sequence[Page],
        periods: Sequence[tuple[int, int]],
        absences: Sequence[tuple[int, int]],
    ) -> None:
        """In `absences`, as before the plant was created, time with no record is no state."""
        self._laps: list[_Lap] = []
        for since, until in periods:
            laps: dict[int, list[Page]] = defaultdict(list)
            for page in pages:
                laps[page.lap].append(_cut(page, since, until))
            first, *others = laps.values() or [[]]
            elsewhere = [(page.start, page.finish) for page in chain.from_iterable(others)]
            self._laps.append(_Lap(first, since, until, [*absences, *elsewhere]))
            self._laps += [_Lap(lap, since, until, [(since, until)]) for lap in others]

    def timeline(self, since: int, until: int, steps: int) -> dict[State, Ints]:
        """The time in each state in each of some equal steps."""
        marks = np.linspace(since, until, steps + 1)
        timeline = {state: np.zeros(steps, np.int64) for state in STATES}
        for lap in self._laps:
            for state in STATES:
                timeline[state] += np.diff(lap.time_before(marks, state))
        return timeline

    def longest_gaps(self, most: int) -> list[Gap]:
        """Several short gaps come after any long one, whatever they add up to."""

        def weight(gap: Gap) -> tuple[int, int]:
            return min(gap.length, BRIEF) if gap.reason == SHORT_GAPS else gap.length, gap.length

        gaps = [gap for lap in self._laps for gap in (*lap.longest_gaps(most), *lap.short_gaps())]
        return sorted(gaps, key=weight, reverse=True)[:most]


def _mixed_stretches(page: Page) -> Iterator[tuple[int, int, list[int]]]:
    """The start, the finish and the spans of each."""
    if all(condition.reason != MIXED for condition in page.conditions):
        return
    start = page.start
    for is_mixed, group in groupby(
        range(len(page.kinds)), lambda span: page.condition(span).reason == MIXED
    ):
        spans = list(group)
        finish = start + sum(page.lengths[span] for span in spans)
        if is_mixed:
            yield start, finish, spans
        start = finish


def _cut(page: Page, since: int, until: int) -> Page:
    """Where a period ends within a mixed stretch, count only the time that must lie inside it."""
    for start, finish, spans in reversed(list(_mixed_stretches(page))):
        before, after = max(since - start, 0), max(finish - until, 0)
        if 0 < before + after < finish - start:
            sure = [(page.condition(n), max(page.lengths[n] - before - after, 0)) for n in spans]
            unsure = finish - start - before - after - sum(length for _, length in sure)
            lost = Condition("unguarded", MIXED)
            old, page = page, Page(page.start, page.area, lap=page.lap)
            kept = [(old.condition(n), length) for n, length in enumerate(old.lengths)]
            kept[spans[0] : spans[-1] + 1] = [(lost, before), *sure, (lost, unsure + after)]
            for condition, length in kept:
                page.append(condition, length)
    return page


class _Lap:
    def __init__(
        self, pages: Sequence[Page], since: int, until: int, absences: Sequence[tuple[int, int]]
    ) -> None:
        self._pages = pages
        self._reasons: dict[str | None, int] = {NO_RECORD: 0}
        starts, finishes, codes = self._read(pages, absences)
        starts, finishes = starts.clip(since, until), finishes.clip(since, until)

        # Cut the period wherever a span starts or ends, and give each piece its highest code.
        edges = np.sort(np.concatenate([[since], starts, finishes, [until]]), kind="stable")
        self._cuts = cuts = edges[np.append(True, edges[1:] > edges[:-1])]
        first = cuts.searchsorted(starts)
        counts = cuts.searchsorted(finishes) - first
        pieces = np.arange(counts.sum()) + (first - counts.cumsum() + counts).repeat(counts)
        self._codes = np.zeros(len(cuts) - 1, dtype=np.int64)
        np.maximum.at(self._codes, pieces, codes.repeat(counts))
        self._codes[self._codes == 0] = _RANKS.index("unguarded") * _REASONS
        self._lengths, self._ranks = cuts[1:] - cuts[:-1], self._codes // _REASONS

    def _read(
        self, pages: Sequence[Page], absences: Sequence[tuple[int, int]]
    ) -> tuple[Ints, Ints, Ints]:
        codes = [_RANKS.index("absent") * _REASONS] * len(absences)
        lengths = [finish - start for start, finish in absences]
        # Each span ends at the running sum of all lengths, plus a shift for its page.
        shifts, counts, total = [], [1] * len(absences), 0
        for (start, _), length in zip(absences, lengths, strict=True):
            shifts.append(start - total)
            total += length
        conditions = dict.fromkeys(chain.from_iterable(page.conditions for page in pages))
        known = {each: self._code(each) for each in conditions}
        for page in pages:
            code_of = list(map(known.__getitem__, page.conditions))
            codes += map(code_of.__getitem__, page.kinds)
            lengths += page.lengths
            shifts.append(page.start - total)
            counts.append(len(page.lengths))
            total += sum(page.lengths)
        sizes = _ints(lengths)
        finishes = sizes.cumsum() + _ints(shifts).repeat(_ints(counts))
        return finishes - sizes, finishes, _ints(codes)

    def _code(self, condition: Condition) -> int:
        reason = self._reasons.setdefault(condition.reason, len(self._reasons))
        rank = "short gaps" if condition == ("unguarded", MIXED) else condition.state
        return _RANKS.index(rank) * _REASONS + reason

    def time_before(self, marks: NDArray[np.float64], *ranks: str) -> Ints:
        ranks += ("short gaps",) * ("unguarded" in ranks)
        counted = np.array([rank in ranks for rank in _RANKS])[self._ranks]
        running = np.append(0, (self._lengths * counted).cumsum())
        return np.array(np.interp(marks, self._cuts, running).round(), np.int64)

    def short_gaps(self) -> list[Gap]:
        stretches = [each[:2] for page in self._pages for each in _mixed_stretches(page)]
        if not stretches:
            return []
        edges = np.array(stretches, float).clip(self._cuts[0], self._cuts[-1])
        lost = np.diff(self.time_before(edges, "short gaps"))
        return [
            Gap(int(start), int(finish), int(length), SHORT_GAPS)
            for (start, finish), (length,) in zip(edges, lost, strict=True)
            if length
        ]

    def longest_gaps(self, most: int) -> list[Gap]:
        is_gap = np.concatenate([[False], self._ranks == _RANKS.index("unguarded"), [False]])
        firsts, ends = np.flatnonzero(is_gap[1:] != is_gap[:-1]).reshape(-1, 2).T
        gaps, reasons = [], list(self._reasons)
        for n in (self._cuts[firsts] - self._cuts[ends]).argsort(kind="stable")[:most]:
            within = slice(firsts[n], ends[n])
            reason = reasons[
                np.bincount(self._codes[within] % _REASONS, self._lengths[within]).argmax()
            ]
            start, finish = int(self._cuts[within.start]), int(self._cuts[within.stop])
            gaps.append(Gap(start, finish, finish - start, str(reason)))
        return gaps


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64)

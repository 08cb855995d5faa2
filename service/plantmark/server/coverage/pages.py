"""How coverage is stored: pages, each an unbroken run of one plant's states from one replica.

A replica only ever extends a page of its own, so a move between replicas needs no hand-over. Time
that is on no page has no record. Times are in milliseconds.

A loop that chatters must not fill the store. So once a window of the clock has had its share of
spans, brief states that follow one another are kept as one mixed stretch: a total for each state,
with no order. Every other span is exactly where it happened.
"""

import secrets
from collections import Counter, deque

import msgspec

from plantmark.server.fleet.marks import Condition, State
from plantmark.store.coverage import LONGEST_PAGE, PageRow
from plantmark.store.records import to_json

# An open page is written again at each save, so it is kept short.
SPANS_A_PAGE = 64
WINDOW, SPANS_A_WINDOW = 300_000, 8
# A state that lasts longer than this is never part of a mixed stretch.
BRIEF = 30_000
# The reason of each span in a mixed stretch.
MIXED = "mixed"
# While the store is down. Older pages are dropped, and their time then has no record.
MOST_UNSAVED = 100


class Page(msgspec.Struct, array_like=True, gc=False):
    start: int
    area: str | None
    conditions: list[Condition] = []
    # For each span, an index into `conditions`, and its length.
    kinds: list[int] = []
    lengths: list[int] = []
    # A clock that is set back goes over the same times again. Each pass has a number of its own.
    lap: int = 0

    @property
    def finish(self) -> int:
        return self.start + sum(self.lengths)

    def condition(self, span: int) -> Condition:
        return self.conditions[self.kinds[span]]

    def append(self, condition: Condition, length: int) -> None:
        if condition not in self.conditions:
            self.conditions.append(condition)
        self.kinds.append(self.conditions.index(condition))
        self.lengths.append(length)


class PageWriter:
    __slots__ = (
        "_finish", "_first_brief", "_first_in_run", "_page", "_plant", "_run_start", "_saved",
        "_state", "_unsaved", "_window",
    )  # fmt: skip

    def __init__(self, plant: str) -> None:
        self._plant, self._page = plant, Page(0, None)
        self._finish = self._saved = self._window = 0
        # A run is an unbroken time in one state. Its reason may change, so it has several spans.
        self._state: State | None = None
        self._run_start = self._first_in_run = 0
        # The spans from this one up to the present run may be mixed.
        self._first_brief = 0
        self._unsaved: deque[Page] | None = None

    def add(self, start: int, finish: int, condition: Condition, area: str | None) -> None:
        """A span may be at most a few windows long."""
        while start < finish:
            window = start // WINDOW
            end, page = min(finish, (window + 1) * WINDOW), self._page
            if condition.state != self._state:
                self._begin_run(condition.state, start)
            # Only between windows, so that a new page is no new allowance of spans.
            is_full = window != self._window and (
                len(page.kinds) >= SPANS_A_PAGE or start + WINDOW - page.start > LONGEST_PAGE
            )
            if is_full or start != self._finish or area != page.area:
                self._turn_page(start, area)
            if window != self._window:
                self._window, self._first_brief = window, len(self._page.kinds) + SPANS_A_WINDOW
            self._extend(condition, end - start)
            start = self._finish = end

    def begin_lap(self) -> None:
        """What is added from now on may have the same times as what is on record."""
        self._turn_page(self._finish, self._page.area)
        self._page.lap = _new_lap()

    def put_in_own_lap(self) -> None:
        """The same for all that has been added, none of which may have been saved."""
        lap = _new_lap()
        for page in (*(self._unsaved or ()), self._page):
            page.lap = page.lap or lap

    def _begin_run(self, state: State, start: int) -> None:
        spans = len(self._page.kinds)
        if self._finish - self._run_start <= BRIEF and self._first_in_run >= self._first_brief:
            self._mix()
        else:
            self._first_brief = max(self._first_brief, spans)
        self._state, self._run_start, self._first_in_run = state, start, len(self._page.kinds)

    def _mix(self) -> None:
        page, first = self._page, self._first_brief
        spans = range(first, len(page.kinds))
        lost = [span for span in spans if page.condition(span).state == "unguarded"]
        # A gap that is alone keeps its place, so a mixed stretch has several gaps or none.
        is_one_gap = lost and lost[-1] - lost[0] == len(lost) - 1
        if is_one_gap and page.condition(lost[0]).reason != MIXED:
            first = lost[-1] + 1
        totals = Counter[State]()
        for span in range(first, len(page.kinds)):
            totals[page.condition(span).state] += page.lengths[span]
        if len(totals) > 1:
            del page.kinds[first:], page.lengths[first:]
            for state, length in totals.items():
                page.append(Condition(state, MIXED), length)

    def _extend(self, condition: Condition, length: int) -> None:
        page = self._page
        # A run whose reasons chatter keeps the total of each, which is all that a report tells.
        first = max(self._first_in_run, min(self._first_brief, len(page.kinds) - 1))
        for span in range(first, len(page.kinds)):
            if page.condition(span) == condition:
                page.lengths[span] += length
                return
        page.append(condition, length)

    def _turn_page(self, start: int, area: str | None) -> None:
        if self._finish != self._saved:
            self._unsaved = self._unsaved or deque(maxlen=MOST_UNSAVED)
            self._unsaved.append(self._page)
        self._page, self._saved = Page(start, area, lap=self._page.lap), start
        self._first_in_run, self._first_brief = 0, SPANS_A_WINDOW

    def unsaved(self) -> list[PageRow]:
        pages = [*(self._unsaved or ()), *([self._page] if self._finish != self._saved else ())]
        return [PageRow(self._plant, page.start, page.finish, to_json(page)) for page in pages]

    def mark_saved(self, row: PageRow) -> None:
        if row.start == self._page.start:
            self._saved = row.finish
        for page in list(self._unsaved or ()):
            if self._unsaved and (page.start, page.finish) == (row.start, row.finish):
                self._unsaved.remove(page)


def _new_lap() -> int:
    return 1 + secrets.randbelow(2**30)

"""The fleet, worst first. One pass over it serves every console, however many are open."""

import asyncio
import math
import time
from bisect import bisect_left, insort
from typing import Literal, get_args

from plantmark.server.fleet.alarm_state import Phase
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.views import PlantView, Views
from plantmark.server.tasks import in_slices, spawn

Kind = Literal["alarm", "unguarded", "learning", "standby", "guarded"]
KINDS: tuple[Kind, ...] = get_args(Kind)

PAGE_SIZE = 50
# Between passes it rests this many times as long as the last one took, within these seconds.
REST_FACTOR, SHORTEST_REST, LONGEST_REST = 20, 0.5, 5.0
# A request waits for a pass only if that is quick, or if nobody has looked for a while.
QUICK_SECONDS, OUTDATED_SECONDS = 0.05, 10.0
_SEARCHED_AT_ONCE = 500

Entry = tuple[float, str]


def kind_of(view: PlantView) -> Kind:
    if view.status == "alarm" or view.status == "standby" or view.status == "learning":
        return view.status
    return "guarded" if view.guarded else "unguarded"


def _place_of(view: PlantView) -> tuple[Kind, Entry]:
    """The newest alarm comes first, and so does the standby most likely to be forgotten."""
    kind = kind_of(view)
    rank = -view.last_alarm if kind == "alarm" else view.standby.since if view.standby else 0.0
    return kind, (rank, view.record.id)


class Ranking:
    def __init__(self, fleet: Fleet, views: Views) -> None:
        self._fleet, self._views = fleet, views
        self._places: dict[str, tuple[Kind, Entry]] = {}
        self._groups: dict[Kind, list[Entry]] = {kind: [] for kind in KINDS}
        self._pass: asyncio.Task[None] | None = None
        self._finished, self._took = -math.inf, 0.0

    @property
    def counts(self) -> dict[Kind, int]:
        return {kind: len(group) for kind, group in self._groups.items()}

    async def update(self) -> None:
        """Alarms are taken up at once, and other changes by the next pass."""
        age = time.monotonic() - self._finished
        rest = min(max(REST_FACTOR * self._took, SHORTEST_REST), LONGEST_REST)
        if age > rest and (self._pass is None or self._pass.done()):
            self._pass = spawn(self._look_at_all())
        if self._pass and (self._took < QUICK_SECONDS or age > OUTDATED_SECONDS):
            await asyncio.shield(self._pass)
        alarms = {str(a.plant) for phase in Phase for a in self._fleet.alarms.in_phase(phase)}
        await self._look_at(sorted(alarms ^ {plant for _, plant in self._groups["alarm"]}))

    async def page(
        self, kinds: tuple[Kind, ...], search: str, number: int
    ) -> tuple[list[PlantView], int, int]:
        """The plants as they are now, the page's number (the last, at most), and how many match."""
        for _ in range(2):
            entries = await self._matching(kinds, search.lower())
            number = min(number, max(len(entries) - 1, 0) // PAGE_SIZE)
            plants = [plant for _, plant in entries[number * PAGE_SIZE :][:PAGE_SIZE]]
            before = [self._places.get(plant) for plant in plants]
            views = await self._look_at(plants)
            if before == [self._places.get(plant) for plant in plants]:
                break
        return views, number, len(entries)

    async def _matching(self, kinds: tuple[Kind, ...], search: str) -> list[Entry]:
        entries: list[Entry] = []
        for kind in kinds:
            entries += self._groups[kind]
        if not search:
            return entries
        return [
            entry
            async for start in in_slices(range(0, len(entries), _SEARCHED_AT_ONCE))
            for entry in entries[start : start + _SEARCHED_AT_ONCE]
            if search in entry[1].lower()
        ]

    async def _look_at_all(self) -> None:
        started = time.monotonic()
        await self._fleet.refresh()
        async for view in self._views.each(list(self._fleet.records)):
            self._place(view)
        if len(self._places) > len(self._fleet.records):
            for plant in self._places.keys() - self._fleet.records.keys():
                self._remove(plant)
        self._finished = time.monotonic()
        self._took = self._finished - started

    async def _look_at(self, plants: list[str]) -> list[PlantView]:
        views = []
        async for view in self._views.each(plants):
            self._place(view)
            views.append(view)
        for plant in plants:
            if plant not in self._fleet.records:
                self._remove(plant)
        return views

    def _place(self, view: PlantView) -> None:
        kind, entry = place = _place_of(view)
        if self._places.get(view.record.id) != place:
            self._remove(view.record.id)
            self._places[view.record.id] = place
            insort(self._groups[kind], entry)

    def _remove(self, plant: str) -> None:
        if place := self._places.pop(plant, None):
            group = self._groups[place[0]]
            del group[bisect_left(group, place[1])]

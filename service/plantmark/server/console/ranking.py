"""The fleet, worst first. One pass over it serves every console, however many are open."""

import asyncio
import math
import time
from bisect import bisect_left, bisect_right, insort
from collections import Counter
from itertools import chain
from typing import Literal, NamedTuple, get_args

from plantmark.server.fleet.alarm_state import Phase
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.standby import StandbyView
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
# The rank of a plant whose check is unanswered: first among those that are not guarded.
_FIRST = -math.inf


class Place(NamedTuple):
    kind: Kind
    entry: Entry
    area: str | None
    is_in_standby: bool


class Filter(NamedTuple):
    kinds: tuple[Kind, ...] = KINDS
    search: str = ""
    area: str = ""


class Page(NamedTuple):
    views: list[PlantView]
    number: int  # the last, at most
    matches: int
    groups: dict[Kind, list[Entry]]  # of every kind, as far as they match the rest of the filter


def tally(groups: dict[Kind, list[Entry]]) -> dict[str, object]:
    return {
        "counts": {kind: len(group) for kind, group in groups.items()},
        "unanswered": _count_unanswered(groups),
    }


def _count_unanswered(groups: dict[Kind, list[Entry]]) -> int:
    return bisect_right(groups["unguarded"], _FIRST, key=lambda entry: entry[0])


def kind_of(view: PlantView) -> Kind:
    """A loop in standby is guarded while other valves prove its readings."""
    if view.guarded:
        return "guarded"
    if view.status == "alarm" or view.status == "standby" or view.status == "learning":
        return view.status
    return "unguarded"


def _rank(view: PlantView, kind: Kind) -> float:
    """First come the newest alarm, the latest loss, and the standby most likely to be forgotten."""
    if kind == "alarm":
        return -view.last_alarm
    if kind == "unguarded":
        return _FIRST if view.unanswered else -(view.last_answer or bool(view.state.last_sample))
    return view.standby.since if view.standby else 0.0


class Ranking:
    def __init__(self, fleet: Fleet, views: Views) -> None:
        self._fleet, self._views = fleet, views
        self._places: dict[str, Place] = {}
        self.groups: dict[Kind, list[Entry]] = {kind: [] for kind in KINDS}
        self.area_sizes: Counter[str] = Counter()
        # The plants that are in standby with their area, or with the fleet.
        self._wide_standbys: dict[str, list[StandbyView]] = {}
        self._pass: asyncio.Task[None] | None = None
        self._finished, self._took = -math.inf, 0.0

    async def update(self) -> None:
        """Alarms are taken up at once, and other changes by the next pass."""
        age = time.monotonic() - self._finished
        rest = min(max(REST_FACTOR * self._took, SHORTEST_REST), LONGEST_REST)
        if age > rest and (self._pass is None or self._pass.done()):
            self._pass = spawn(self._look_at_all())
        if self._pass and (self._took < QUICK_SECONDS or age > OUTDATED_SECONDS):
            await asyncio.shield(self._pass)
        alarms = {str(a.plant) for phase in Phase for a in self._fleet.alarms.in_phase(phase)}
        await self.look_at(sorted(alarms ^ {plant for _, plant in self.groups["alarm"]}))

    async def page(self, wanted: Filter, number: int) -> Page:
        """Its plants are as they are now."""
        for _ in range(2):
            groups = await self.matching(wanted)
            entries = list(chain.from_iterable(groups[kind] for kind in wanted.kinds))
            if wanted.kinds == ("standby",):  # A plant of any kind may be in one too.
                places = [self._places.get(plant) for kind in KINDS for _, plant in groups[kind]]
                entries = [place.entry for place in places if place and place.is_in_standby]
            number = min(number, max(len(entries) - 1, 0) // PAGE_SIZE)
            plants = [plant for _, plant in entries[number * PAGE_SIZE :][:PAGE_SIZE]]
            before = [self._places.get(plant) for plant in plants]
            views = await self.look_at(plants)
            if before == [self._places.get(plant) for plant in plants]:
                break
        return Page(views, number, len(entries), groups)

    async def matching(self, wanted: Filter) -> dict[Kind, list[Entry]]:
        search, area, places = wanted.search.lower(), wanted.area, self._places
        if not (search or area):
            return self.groups
        return {
            kind: [
                entry
                async for start in in_slices(range(0, len(group), _SEARCHED_AT_ONCE))
                for entry in group[start : start + _SEARCHED_AT_ONCE]
                if search in entry[1].lower()
                and (not area or ((place := places.get(entry[1])) and place.area == area))
            ]
            for kind, group in [(kind, list(group)) for kind, group in self.groups.items()]
        }

    def extent(self, area: str) -> dict[str, object]:
        """The size of an area or of the fleet, and the standbys in it that are not one plant's."""
        covered: dict[str | None, list[StandbyView]] = {}
        for plant, standbys in self._wide_standbys.items():
            own = self._places[plant].area
            for standby in standbys if not area or own == area else ():
                covered.setdefault(own if standby.scope == "area" else None, []).append(standby)
        return {
            "plants": self.area_sizes[area] if area else len(self._places),
            "standbys": [
                {"area": name, "plants": len(each), "standby": each[-1]._asdict()}
                for name, each in sorted(covered.items(), key=lambda item: item[0] or "")
            ],
        }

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

    async def look_at(self, plants: list[str]) -> list[PlantView]:
        views = []
        async for view in self._views.each(plants):
            self._place(view)
            views.append(view)
        for plant in plants:
            if plant not in self._fleet.records:
                self._remove(plant)
        return views

    def _place(self, view: PlantView) -> None:
        plant, kind = view.record.id, kind_of(view)
        place = Place(
            kind, (_rank(view, kind), plant), view.record.definition.area, bool(view.standby)
        )
        if self._places.get(plant) != place:
            self._remove(plant)
            self._places[plant] = place
            insort(self.groups[kind], place.entry)
            if place.area:
                self.area_sizes[place.area] += 1
        if wide := [each for each in view.standbys if each.scope in ("area", "fleet")]:
            self._wide_standbys[plant] = wide
        else:
            self._wide_standbys.pop(plant, None)

    def _remove(self, plant: str) -> None:
        if place := self._places.pop(plant, None):
            group = self.groups[place.kind]
            del group[bisect_left(group, place.entry)]
            self._wide_standbys.pop(plant, None)
            if place.area:
                self.area_sizes[place.area] -= 1

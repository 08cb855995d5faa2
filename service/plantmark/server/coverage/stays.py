"""Which area each plant was in, and when. The past belongs to the area that the plant was in."""

import math
from collections import defaultdict
from typing import NamedTuple

from plantmark.server.fleet.fleet import Fleet
from plantmark.server.tasks import in_slices
from plantmark.store import Event, EventFilter


class Stay(NamedTuple):
    since: float
    until: float
    area: str | None


async def stays_since(fleet: Fleet, since: float) -> dict[str, list[Stay]]:
    """For each plant that has existed since then, its stays in order.

    Together they cover all time: a stay lasts beyond a deletion, and begins before a creation.
    """
    await fleet.refresh()
    stays: dict[str, list[Stay]] = defaultdict(list)
    begins: dict[str, float] = {}
    async for plant, time, area, is_deletion in in_slices(await fleet.store.departures(since)):
        # The event of a move belongs to both areas, and that of a deletion to the old one alone.
        until = math.nextafter(time, math.inf)
        stays[plant].append(Stay(begins.get(plant, -math.inf), until, area))
        begins[plant] = until if is_deletion else time
    for plant in stays.keys() - fleet.records.keys():
        stays[plant][-1] = stays[plant][-1]._replace(until=math.inf)
    async for plant, record in in_slices(list(fleet.records.items())):
        stays[plant].append(Stay(begins.get(plant, -math.inf), math.inf, record.definition.area))
    return dict(stays)


async def events_of_area(
    fleet: Fleet, area: str, wanted: EventFilter, before: int | None, limit: int
) -> list[tuple[int, Event]]:
    """As `Store.events`, for the events of plants while they were in this area."""
    plants_by_period: dict[tuple[float, float], list[str]] = defaultdict(list)
    async for plant, stays in in_slices((await stays_since(fleet, wanted.since)).items()):
        for stay in stays:
            since, until = max(stay.since, wanted.since), min(stay.until, wanted.until)
            if stay.area == area and since < until and plant in (wanted.plants or [plant]):
                plants_by_period[since, until].append(plant)
    found: dict[int, Event] = {}
    for (since, until), plants in plants_by_period.items():
        narrowed = wanted._replace(plants=plants, since=since, until=until)
        found.update(await fleet.store.events(narrowed, before, limit))
    return [(id, found[id]) for id in sorted(found, reverse=True)[:limit]]

"""The report of a period. It is read and worked out in small parts, so that it holds up nothing."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from typing import NamedTuple

import msgspec

from plantmark.server.coverage import story
from plantmark.server.coverage.keeper import RECORD_SECONDS, CoverageKeeper
from plantmark.server.coverage.pages import Page
from plantmark.server.coverage.spans import SHORT_GAPS, STATES, Spans
from plantmark.server.coverage.stays import Stay, stays_since
from plantmark.server.coverage.words import Json
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.marks import State, longest_pause
from plantmark.server.monitoring.logs import timestamp
from plantmark.server.settings import LONGEST_STANDBY_DAYS
from plantmark.server.tasks import in_slices, with_timeout
from plantmark.store import Event, EventFilter

DEFAULT_SECONDS = 30 * 86400
TIMELINE_STEPS, MOST_GAPS = 60, 3
PLANTS_A_READ = 50

_decode_pages = msgspec.json.Decoder(list[Page]).decode


class Question(NamedTuple):
    since: float
    until: float
    area: str | None
    plant: str | None


class _Entry(NamedTuple):
    share: float
    id: str
    totals: dict[State, int]
    json: bytes


class Report(NamedTuple):
    head: Json
    #: Each plant's part, worst first. As JSON, it costs the collector of garbage nothing.
    entries: list[bytes]

    async def plants(self) -> AsyncIterator[Json]:
        async for entry in in_slices(self.entries):
            yield msgspec.json.decode(entry)

    def as_json(self) -> AsyncIterator[bytes]:
        parts = [b"," * bool(n) + entry for n, entry in enumerate(self.entries)]
        return in_slices([msgspec.json.encode(self.head)[:-1], b',"plants":[', *parts, b"]}"])


class CoverageReports:
    def __init__(self, fleet: Fleet, keeper: CoverageKeeper) -> None:
        self._fleet, self._store, self._keeper = fleet, fleet.store, keeper
        # One at a time, so that many readers take no more of the event loop than one.
        self._turn = asyncio.Lock()

    async def report(self, asked: Question) -> Report:
        """An infinite `since` or `until` is one that was not given."""
        until = min(asked.until, time.time())
        since = min(asked.since, until) if math.isfinite(asked.since) else until - DEFAULT_SECONDS
        asked = asked._replace(since=since, until=until)
        async with self._turn:
            if until > time.time() - 2 * RECORD_SECONDS:
                await with_timeout(self._keeper.save(), 2)
            entries = sorted([entry async for entry in self._entries(asked)])
        totals = {state: sum(entry.totals[state] for entry in entries) for state in STATES}
        head = {"since": timestamp(since), "until": timestamp(until), "area": asked.area}
        return Report(head | _amounts(totals), [entry.json for entry in entries])

    async def _entries(self, asked: Question) -> AsyncIterator[_Entry]:
        store, period = self._store, (_ms(asked.since), _ms(asked.until))
        stays = await stays_since(self._fleet, asked.since)
        # A restore drops plants with no event. Only their pages tell of them.
        plants = (
            [asked.plant] if asked.plant else [*{*stays, *await store.plants_with_pages(*period)}]
        )
        if asked.area:
            plants = [
                plant
                async for plant in in_slices(plants)
                if plant not in stays or any(stay.area == asked.area for stay in stays[plant])
            ]
        ids = await self._event_ids(asked)
        for start in range(0, len(plants), PLANTS_A_READ):
            some = plants[start : start + PLANTS_A_READ]
            pages, events = await store.pages(some, *period), defaultdict(list)
            for id, event in await store.events_around(
                some,
                ids,
                within=story.WITHIN,
                last_before=story.LAST_BEFORE,
                first_after=story.FIRST_AFTER,
            ):
                events[event.plant].append((id, event))
            async for plant in in_slices(some):
                own = _decode_pages(pages.get(plant, "[]"))
                if entry := self._entry(plant, asked, own, events[plant], stays.get(plant)):
                    yield entry

    async def _event_ids(self, asked: Question) -> tuple[int, int]:
        """A range that holds the period's events, and those of standbys that may reach into it."""
        since = asked.since - LONGEST_STANDBY_DAYS * 86400
        later = await self._store.id_ranges(EventFilter(since=since))
        earlier = await self._store.id_ranges(EventFilter(until=asked.until))
        end = earlier[0][1] if earlier else 0
        return min(later[-1][0], end) if later else end, end

    def _entry(
        self,
        plant: str,
        asked: Question,
        pages: list[Page],
        events: list[tuple[int, Event]],
        stays: list[Stay] | None,
    ) -> _Entry | None:
        record, since, until = self._fleet.records.get(plant), asked.since, asked.until
        last = max(pages, key=lambda page: page.finish, default=None)
        stays = [
            Stay(max(stay.since, since), min(stay.until, until), stay.area)
            for stay in stays or ([Stay(since, until, last.area)] if last else [])
            if stay.since < until and stay.until > since and asked.area in (None, stay.area)
        ]
        if not stays:
            return None
        periods = [(each.since, each.until) for each in stays] if asked.area else [(since, until)]

        absences, recorded = story.absences(events), last.finish / 1000 if last else -math.inf
        is_deleted = bool(absences) and absences[-1][1] == math.inf
        if record:
            absences = absences[:-1] if is_deleted else absences
            # Its last seconds are not on record yet, which does not make them unguarded.
            lag = 2 * RECORD_SECONDS + longest_pause(record.definition.sample_time)
            absences += [(recorded, math.inf)] if recorded > time.time() - lag else []
        elif not is_deleted:  # a restore has dropped it
            absences.append((recorded, math.inf))
        within = [
            (_ms(max(a, since)), _ms(min(b, until))) for a, b in absences if a < until and b > since
        ]

        spans = Spans(pages, [(_ms(a), _ms(b)) for a, b in periods], within)
        timeline = spans.timeline(_ms(since), _ms(until), TIMELINE_STEPS)
        totals = {state: int(steps.sum()) for state, steps in timeline.items()}
        if not any(totals.values()):
            return None
        gaps = [
            {
                "since": timestamp(gap.start / 1000),
                "until": timestamp(gap.finish / 1000),
                "seconds": gap.length / 1000,
                "reason": gap.reason,
            }
            for gap in spans.longest_gaps(MOST_GAPS)
        ]
        entry = {
            "id": plant,
            "area": stays[-1].area,
            "deleted": not record,
            **_amounts(totals),
            "longest_gap": next((g["seconds"] for g in gaps if g["reason"] != SHORT_GAPS), 0.0),
            "gaps": gaps,
            "alarms": story.alarms(events, periods),
            "standbys": story.standbys(events, periods),
            "drill": story.latest_drill(events, until),
            "timeline": {state: (steps / 1000).tolist() for state, steps in timeline.items()},
        }
        share = totals["guarded"] / sum(totals.values())
        return _Entry(share, plant, totals, msgspec.json.encode(entry))


def _amounts(totals: Mapping[State, int]) -> dict[str, object]:
    whole = sum(totals.values())
    return {
        "seconds": {state: total / 1000 for state, total in totals.items()},
        "share_guarded": totals["guarded"] / whole if whole else None,
    }


def _ms(seconds: float) -> int:
    return round(1000 * seconds)

"""Finds events among millions, newest first, without reading those that do not match.

Each filter becomes a list of keys of an index that ends in the id, such as (plant, type), and only
the newest few of each key are read. A period becomes ranges of ids: events are nearly, but not
quite, in the order of their times, so an index on (block of ids, time) says which blocks have any.

The indexes hold `id + 0`. Asked for the order of `id` itself, a planner may walk the whole table.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import msgspec

from plantmark.store.database import Row
from plantmark.store.queries import Queries
from plantmark.store.records import Actor, Event, to_json

BLOCK = 8192  # as in the index `events_by_block`
COLUMNS = "id, time, plant, type, token_id, token_name, details"
_LAST_ID = 2**63 - 1


class EventFilter(NamedTuple):
    plants: Sequence[str] | None = None
    types: Sequence[str] = ()
    token: str | None = None  # an id, a name or part of a name
    since: float = -math.inf
    until: float = math.inf

    @property
    def has_period(self) -> bool:
        return math.isfinite(self.since) or math.isfinite(self.until)


class EventSearchQueries(Queries):
    async def events(
        self, wanted: EventFilter | None = None, before: int | None = None, limit: int = 100
    ) -> list[tuple[int, Event]]:
        """Events with their ids, newest first, and without their evidence."""
        wanted, found = wanted or EventFilter(), list[Row]()
        keys = await self._keys(wanted)
        for first, end in await self.id_ranges(wanted):
            end = end if before is None else min(end, before)
            if first < end and len(found) < limit:
                found += await self._newest(wanted, keys, first, end, limit - len(found))
        return [event_in(row) for row in found]

    async def id_ranges(self, wanted: EventFilter) -> list[tuple[int, int]]:
        """Half-open ranges, newest first, that hold every event of the period and few others."""
        if not wanted.has_period:
            return [(0, _LAST_ID)]
        rows = await self.database.browse(
            f"""{_distinct(f"id / {BLOCK}")} SELECT value FROM found WHERE (
                SELECT min(time) FROM events WHERE id / {BLOCK} = value AND time >= $1
            ) < $2 ORDER BY value DESC""",
            *(wanted.since, wanted.until),
        )
        ranges: list[tuple[int, int]] = []
        for (block,) in rows:
            first, end = block * BLOCK, (block + 1) * BLOCK
            ranges.append((first, ranges.pop()[1] if ranges and ranges[-1][0] == end else end))
        return ranges

    async def _token_ids(self, token: str) -> list[str]:
        """The tokens with this id or name; failing that, those whose names contain it."""
        rows = await self.database.browse(
            f"""{_distinct("token_id")} SELECT value, (
                SELECT token_name FROM events WHERE token_id = value ORDER BY type, id + 0 LIMIT 1
            ) FROM found WHERE value IS NOT NULL"""
        )
        exact = [id for id, name in rows if token in (id, name)]
        return exact or [id for id, name in rows if token.casefold() in name.casefold()]

    async def _keys(self, wanted: EventFilter) -> dict[str, Sequence[str]]:
        """The values to look up in each leading column of the index that serves this filter."""
        keys: dict[str, Sequence[str]] = {}
        tokens = None if wanted.token is None else await self._token_ids(wanted.token)
        if wanted.plants is not None and tokens is not None:
            # Joined, or a planner with no statistics may take the index on either one alone.
            keys["plant || ' ' || token_id"] = [*map(" ".join, product(wanted.plants, tokens))]
        elif wanted.plants is not None:
            keys["plant"] = wanted.plants
        elif tokens is not None:
            keys["token_id"] = tokens
        if wanted.types:
            keys["type"] = sorted(set(wanted.types))
        elif keys:
            every = f"{_distinct('type')} SELECT value FROM found WHERE value IS NOT NULL"
            keys["type"] = [type for (type,) in await self.database.browse(every)]
        return keys

    async def _newest(
        self,
        wanted: EventFilter,
        keys: dict[str, Sequence[str]],
        first: int,
        end: int,
        limit: int,
    ) -> Sequence[Row]:
        id = "id + 0" if keys else "id"
        args: list[object] = [first, end, limit]
        where = f"{id} >= $1 AND {id} < $2"
        if wanted.has_period:
            # Hidden from the planner, which would turn to the index on time and then have to sort.
            where += " AND CASE WHEN time >= $4 AND time < $5 THEN true ELSE false END"
            args += wanted.since, wanted.until
        ids = f"SELECT id FROM events WHERE {where} ORDER BY {id} DESC LIMIT $3"
        if keys:
            args.append(to_json(list(product(*keys.values()))))
            matches = "".join(f"{column} = KEY_{n} AND " for n, column in enumerate(keys))
            each = self.database.for_each_key(len(args), ids.replace("WHERE ", f"WHERE {matches}"))
            ids = f"SELECT id FROM ({each}) AS newest ORDER BY id DESC LIMIT $3"
        query = f"SELECT {COLUMNS} FROM events WHERE id IN ({ids}) ORDER BY id DESC"
        return await self.database.browse(query, *args)


def event_in(row: Row) -> tuple[int, Event]:
    id, time, plant, type, by, name, details = row
    return id, Event(time, plant, type, by and Actor(by, name), msgspec.json.decode(details))


def _distinct(indexed: str) -> str:
    """Defines `found`: each value of an index's first column, and a NULL. One seek for each."""
    return f"""WITH RECURSIVE found(value) AS (
        SELECT min({indexed}) FROM events UNION ALL
        SELECT (SELECT min({indexed}) FROM events WHERE {indexed} > value)
        FROM found WHERE value IS NOT NULL
    )"""

"""No question reads the whole of a large store. This counts the database's work, not its time."""

import json
import time

import pytest

from benchmarks.record import DAY, add_events, event_filters, plant_events
from plantmark.server.api.filters import moment
from plantmark.server.coverage import story
from plantmark.store import EventFilter
from tests.store.helpers import event, opened, synchronously

EVENTS = 300_000
pytestmark = pytest.mark.slow


class Meter:
    """The rows that PostgreSQL's plans visit, or the steps of SQLite's virtual machine."""

    def __init__(self, database):
        self.work = 0
        if database.shared:
            browse, run, update = database._browse, database._run, database._update
            database._browse = self._explained(browse, browse)
            database._run, database._update = (
                self._explained(run, run),
                self._explained(update, run),
            )
        else:
            database._idle.append(database._connect())
            for connection in (database._connection, *database._idle):
                connection.set_progress_handler(self._count, 100)

    def _count(self):
        self.work += 100

    def _explained(self, run, explain):
        async def measured(sql, args):
            [(plan,)] = await explain(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}", args)
            self._add(json.loads(plan)[0]["Plan"])
            return await run(sql, args)

        return measured

    def _add(self, node):
        if "Scan" in node["Node Type"]:
            rows = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
            self.work += rows * node["Actual Loops"]
        for child in node.get("Plans", ()):
            self._add(child)

    async def of(self, work):
        before = self.work
        await work
        return self.work - before


def as_filter(query):
    plants = [f"p{n}" for n in range(10)] if "area" in query else query.get("plant", "").split()
    period = {key: moment(query[key]) for key in ("since", "until") if key in query}
    types = query["type"].split(",") if "type" in query else ()
    return EventFilter(plants or None, types, query.get("token"), **period)


@synchronously
async def test_each_filter_and_each_chore_reads_a_small_part_of_the_events(location):
    now = time.time()
    async with opened(location, "p3") as store:
        await add_events(store, list(plant_events(EVENTS, 1000, now - 364 * DAY, now)))
        meter, shared = Meter(store.database), store.database.shared
        scan = await meter.of(store.database.read("SELECT 1 FROM events WHERE details = 'none'"))
        around = {
            "within": story.WITHIN,
            "last_before": story.LAST_BEFORE,
            "first_after": story.FIRST_AFTER,
        }
        for _ in range(1 + shared):  # before PostgreSQL has statistics, and after
            costs = {
                str(query): await meter.of(store.events(as_filter(query)))
                for query in event_filters(now)
            }
            ids = (await store.id_ranges(EventFilter(since=now - 30 * DAY)))[0]
            for name, work in {
                "a report's events": store.events_around(["p3", "p4"], ids, **around),
                "departures": store.departures(0.0),
                "evidence": store.evidence("p3", None),
                "has_logged": store.has_logged("restored"),
                "log": store.log(event("standby", "p3")),
                "a failure": store.log_failure_to_learn(event("learning_failed", "p3")),
                "pruning": store.prune(now),
            }.items():
                costs[name] = await meter.of(work)
            assert {name: cost for name, cost in costs.items() if cost > scan / 10} == {}
            if shared:
                async with store.database.transaction(writes=True) as writing:
                    await writing.run("ANALYZE")

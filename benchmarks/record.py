"""A year of a large fleet's record: how soon it is read, what that holds up, and its size.

    python -m benchmarks.record [--plants 1000] [--events 10000000] [--gaps-a-day 4] [--postgres]

The store is filled directly. Coverage goes through the service's own page writer. Of the events, 1%
are alarms, 1% acknowledgements and 0.5% operators' standbys, and the rest are gateways' standbys
and takeovers. While each question is asked, one plant streams, and is replayed and acknowledged.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random

from plantmark.loop.protection import SILENT
from plantmark.server.coverage.pages import WINDOW, PageWriter
from plantmark.server.fleet.marks import Condition
from plantmark.server.monitoring.logs import timestamp
from plantmark.store.records import to_json
from tests.server.rig import PROBED, Rig
from tests.store.helpers import opened
from tests.support.postgres import Postgres
from tests.support.service import Service

DAY = 86400
DAYS, AREA_SIZE, HISTORIES = 364, 10, 10
REPORT_LIMIT, FILTER_LIMIT = 2.0, 0.2
LOST = [Condition("unguarded", SILENT)] * 6 + [*map(Condition, ["standby"] * 3 + ["alarm"])]


def plant_events(count, plants, start, end):
    """Rows of `events`, in time order, without their ids."""
    random = Random(1)
    for number in range(count):
        when = start + (end - start) * number / count
        if number % 2 == 0:
            plant, kind = random.randrange(plants), random.random()
            gateway, operator = [f"g{plant // 50}"] * 2, [f"o{random.randrange(20)}"] * 2
        if kind < 0.02:
            pair = ("alarm", gateway, {"suspects": ["y1"]}), ("ack", operator, {"note": "seen"})
        elif kind < 0.025:
            begun = {"source": "operator", "until": timestamp(when + 3600), "note": "in manual"}
            pair = ("standby", operator, begun), ("standby_ended", operator, {"source": "operator"})
        elif kind < 0.1:
            pair = [("takeover", gateway, {"address": "192.0.2.1"})] * 2
        else:
            pair = [(type, gateway, {"source": "gateway"}) for type in ("standby", "standby_ended")]
        type, token, details = pair[number % 2]
        yield when, f"p{plant}", type, *token, to_json(details), None


async def add_events(store, rows):
    async with store.database.transaction(writes=True) as writing:
        [(first,)] = await writing.run("SELECT revision + 1 FROM fleet")
        insert = "INSERT INTO events VALUES ($1, $2, $3, $4, $5, $6, $7, $8)"
        await writing.run_many(insert, ((id, *row) for id, row in enumerate(rows, first)))
        await writing.run("UPDATE fleet SET revision = (SELECT max(id) FROM events)")


def year_of_pages(seed, gaps_a_day, start, end):
    random, writer, rows = Random(seed), PageWriter(""), []
    now, end = round(1000 * start), round(1000 * end)
    while now < end:
        lost = random.choice(LOST), random.expovariate(1 / 120)
        for condition, seconds in (
            (Condition("guarded"), random.expovariate(gaps_a_day / DAY)),
            lost,
        ):
            for at in range(now, now := min(end, now + round(1000 * seconds)), WINDOW):
                writer.add(at, min(now, at + WINDOW), condition, None)
        if len(unsaved := writer.unsaved()) > 10:
            rows += unsaved[:-1]
            for row in unsaved[:-1]:
                writer.mark_saved(row)
    return rows + writer.unsaved()


async def size_of(store):
    pages = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    query = "SELECT pg_database_size(current_database())" if store.database.shared else pages
    return (await store.database.read(query))[0][0]


async def fill(location, plants, events, gaps_a_day):
    """Give plants p0, p1 and so on a year's past. Returns the bytes of coverage and of events."""
    end = time.time()
    start = end - DAYS * DAY
    histories = [year_of_pages(seed, gaps_a_day, start, end) for seed in range(HISTORIES)]
    pages = [row._replace(plant=f"p{n}") for n in range(plants) for row in histories[n % HISTORIES]]
    async with opened(location) as store:
        await store.database.write("UPDATE events SET time = $1", start)
        sizes = [await size_of(store)]
        pages.sort(key=lambda row: row.start)
        for first in range(0, len(pages), 1000):
            await store.save_pages(pages[first : first + 1000])
        sizes.append(await size_of(store))
        rows = plant_events(events, plants, start, end)
        while batch := [row for _, row in zip(range(100_000), rows, strict=False)]:
            await add_events(store, batch)
        return sizes[1] - sizes[0], await size_of(store) - sizes[1]


def event_filters(now):
    def ago(days):
        return timestamp(now - days * DAY)

    month = {"since": ago(210), "until": ago(180)}
    return [
        {},
        {"type": "alarm,ack"},
        {"type": "restored"},
        {"plant": "p3"},
        {"plant": "p3", "type": "alarm,ack"},
        {"area": "a0"},
        {"token": "o7"},
        {"token": "nobody"},
        {"token": "g0", "type": "ack"},
        {"token": "o7", "area": "a0"},
        {"token": "g1", "area": "a0"},
        {"since": ago(0.001)},
        {"since": ago(360)},
        {"until": ago(350)},
        month,
        month | {"area": "a0", "type": "alarm"},
        month | {"token": "o7"},
    ]


def disturb(service, stop):
    """The seconds that each reply took, and each acknowledgement."""
    rig, replies, acks = Rig(PROBED), [], []
    url, token = f"{service.url}/v1/plants/live/ack", service.admin_token
    with service.stream("live") as stream, type(service.http)() as http:
        http.trust_env = False
        while not (stop.wait(0.002) and acks):
            started = time.perf_counter()
            reply = stream.step(rig.plant.measure())  # the plant never gets its input
            if not reply["alarm"]:
                replies.append(time.perf_counter() - started)
                continue
            started = time.perf_counter()
            http.post(url, headers={"Authorization": f"Bearer {token}"}).raise_for_status()
            acks.append(time.perf_counter() - started)
    return replies, acks


def measure(service, label, path, query, rounds):
    stop, times = threading.Event(), []
    with ThreadPoolExecutor(1) as pool:
        meanwhile = pool.submit(disturb, service, stop)
        try:
            for _ in range(rounds):
                started = time.perf_counter()
                service.request("GET", path, params=query).raise_for_status()
                times.append(time.perf_counter() - started)
        finally:
            stop.set()
        replies, acks = meanwhile.result()
    figures = statistics.median(times), max(times), max(replies), max(acks)
    print(f"{label:28}", *(f"{1000 * each:10.1f}" for each in figures))
    return statistics.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--plants", type=int, default=1000)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--gaps-a-day", type=float, default=4, help="times not guarded, a plant")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--postgres", action="store_true")
    args = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = stack.enter_context(Postgres()).new_database() if args.postgres else None
        service = stack.enter_context(Service(folder, store=store))
        for n in range(args.plants):
            service.put_plant(f"p{n}", PROBED | {"area": f"a{n // AREA_SIZE}"})
        service.put_plant("live", PROBED)
        service.stop()
        coverage, events = asyncio.run(
            fill(service.store, args.plants, args.events, args.gaps_a_day)
        )
        print(f"Coverage takes {coverage / args.plants / 1000:,.0f} kB a plant a year,", end="")
        print(f" and an event {events / args.events:.0f} bytes.")

        service.start()
        print(f"{'ms':28}", *(f"{each:>10}" for each in ("median", "worst", "a reply", "an ack")))
        report = measure(service, "a month's report", "/v1/coverage", {}, args.rounds)
        filters = [
            measure(service, " ".join(["events", *query]), "/v1/events", query, args.rounds)
            for query in event_filters(time.time())
        ]
    return report > REPORT_LIMIT or max(filters) > FILTER_LIMIT


if __name__ == "__main__":
    sys.exit(int(main()))

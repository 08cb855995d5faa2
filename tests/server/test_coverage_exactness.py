"""Any mix of states goes through the tracker, the store and the report, beside a plain diary."""

from collections import Counter
from datetime import datetime
from itertools import groupby
from random import Random
from types import SimpleNamespace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pytest

from plantmark.loop.protection import SILENT
from plantmark.server.api.filters import moment
from plantmark.server.coverage.gaps import NO_RECORD
from plantmark.server.coverage.report import Question
from plantmark.server.coverage.spans import SHORT_GAPS
from plantmark.server.coverage.tracker import Tracker
from plantmark.server.fleet.marks import Condition, Mark
from tests.server.inprocess import replica
from tests.store.helpers import synchronously

# Daylight saving began here at midnight, so this day has no 00:00.
MIDNIGHT = datetime(2025, 9, 7, 1, tzinfo=ZoneInfo("America/Santiago")).timestamp()
START = MIDNIGHT - 1500
GUARDED, SILENCE = Condition("guarded"), Condition("unguarded", SILENT)
CONDITIONS = [
    *[GUARDED] * 4,
    *[SILENCE] * 2,
    *(Condition("unguarded", reason) for reason in ("no reading", "no answer")),
    *map(Condition, ["standby", "learning", "alarm"]),
]


class Second(NamedTuple):
    lap: int
    time: float
    condition: Condition


class Diary:
    """A plant that is sampled once a second, and what really held in each second."""

    def __init__(self, record):
        self.record, self.seconds, self.now, self._lap = record, [], START, 0
        self.tracker, self.last_sample = Tracker(record, START, 0), 0.0
        self._marks, self._condition = [], None
        self.guard = SimpleNamespace(coverage=None)

    def take_marks(self):
        marks, self._marks = self._marks, []
        return marks

    def spend(self, seconds, condition):
        for _ in range(seconds):
            if condition != SILENCE:
                if condition != self._condition or self.now != self.last_sample + 1:
                    self._marks.append(Mark(self.last_sample, self.now, condition))
                self.last_sample, self._condition = self.now, condition
            self.seconds.append(Second(self._lap, self.now, condition))
            self.now += 1
            if len(self.seconds) % 15 == 0:
                self.advance()

    def advance(self):
        self.condition = self._condition
        state, reason = self._condition
        self.guard.protection = SimpleNamespace(status=state, reason=reason)
        self.tracker.advance(self.now, len(self.seconds), self.record, self, False)

    def set_clock(self, leap):
        self.spend(1, GUARDED)
        if leap > 0:
            skipped = (self.now + n for n in range(leap))
            lost = Condition("unguarded", NO_RECORD)
            self.advance()
            self.tracker.advance(self.now + leap, len(self.seconds), self.record, self, False)
            self.skipped = [Second(self._lap, time, lost) for time in skipped]
        self.now, self._lap = self.now + leap, self._lap + (leap < 0)
        self.spend(1, GUARDED)
        self.advance()

    def within(self, since, until):
        every = sorted([*self.seconds, *getattr(self, "skipped", ())])
        return [second for second in every if since <= second.time < until]


async def report_of(service, diary, since, until):
    diary.advance()
    await service.fleet.store.save_pages(diary.tracker.pages.unsaved())
    report = await service.reports.report(Question(since, until, None, None))
    [plant] = [plant async for plant in report.plants()]
    return plant


async def begin(service):
    await service.fleet.store.database.write("UPDATE events SET time = $1", START)
    await service.fleet.store.database.write("DELETE FROM coverage")
    (diary := Diary(service.fleet.records["tank"])).spend(100, GUARDED)
    return diary


def gaps_in(seconds):
    runs = groupby(seconds, lambda second: (second.lap, second.condition.state))
    return [list(run) for (_, state), run in runs if state == "unguarded"]


@pytest.mark.slow
@synchronously
async def test_every_listed_gap_happened_and_guarded_time_is_never_overstated(
    location, monkeypatch
):
    monkeypatch.setattr("plantmark.server.coverage.report.MOST_GAPS", 1000)
    met = Counter()
    async with replica(location) as service:
        for seed in range(25):
            random, diary = Random(seed), await begin(service)
            leap_at, longest = random.randrange(150), random.choice([12, 40, 90])
            for turn in range(150):
                seconds = random.randint(5, random.choice([8, longest]))
                diary.spend(seconds, random.choice(CONDITIONS))
                if turn == leap_at:
                    diary.set_clock(random.choice([-90, -25, -3, 40, 1000]))
            diary.spend(100, GUARDED)
            cuts = sorted(START + random.randrange(len(diary.seconds) - 100) for _ in range(2))
            for since, until in [(START, diary.now), (START, MIDNIGHT), (cuts[0], cuts[1] + 1)]:
                until, is_whole = min(until, diary.now), since == START
                plant, truth = (
                    await report_of(service, diary, since, until),
                    diary.within(since, until),
                )
                totals = Counter(second.condition.state for second in truth)
                assert sum(plant["seconds"].values()) == len(truth), seed
                assert plant["seconds"]["guarded"] <= totals["guarded"], seed
                assert +Counter(plant["seconds"]) == totals or not is_whole, seed
                check_gaps(plant["gaps"], gaps_in(truth), is_whole, met)
    assert min(met[kind] for kind in ("long", "short", "several")) > 50


def check_gaps(listed, true, is_whole, met):
    for gap in listed:
        since, until = moment(gap["since"]), moment(gap["until"])
        if gap["reason"] == SHORT_GAPS:
            inside = [run for run in true if since <= run[0].time < until and len(run) <= 30]
            assert not is_whole or (len(inside) > 1 and sum(map(len, inside)) >= gap["seconds"])
            met["several"] += 1
            continue
        [run, *_] = [run for run in true if (run[0].time, len(run)) == (since, gap["seconds"])]
        reasons = Counter(second.condition.reason for second in run)
        assert reasons[gap["reason"]] == max(reasons.values())
        met["long" if len(run) > 30 else "short"] += 1
    long = [g for g in listed if g["seconds"] > 30 and g["reason"] != SHORT_GAPS]
    assert len(long) == sum(len(run) > 30 for run in true)


@synchronously
async def test_an_outage_after_many_changes_keeps_its_place_and_dropouts_are_not_one_gap(tmp_path):
    async with replica(tmp_path / "store.db") as service:
        diary = await begin(service)
        for _ in range(10):
            diary.spend(7, SILENCE)
            diary.spend(5, GUARDED)
        outage = diary.now
        diary.spend(50, Condition("unguarded", "no reading"))
        diary.spend(20, GUARDED)
        plant = await report_of(service, diary, START, diary.now)
    assert [(gap["seconds"], gap["reason"]) for gap in plant["gaps"]] == [
        (50, "no reading"),
        (42, SHORT_GAPS),
        (7, SILENT),
    ]
    assert (moment(plant["gaps"][0]["since"]), plant["longest_gap"]) == (outage, 50)

"""From samples to pages and events, and from pages to figures, on a clock that the test moves."""

import itertools
from collections import Counter
from random import Random

import msgspec
import pytest

from plantmark.loop.protection import SILENT
from plantmark.server.coverage import story
from plantmark.server.coverage.gaps import GAP_BURST, NO_RECORD
from plantmark.server.coverage.pages import Page, PageWriter
from plantmark.server.coverage.spans import STATES, Spans
from plantmark.server.coverage.tracker import Tracker
from plantmark.server.fleet.marks import Condition
from plantmark.server.monitoring.logs import timestamp
from plantmark.store import Standby
from plantmark.store.coverage import LONGEST_PAGE
from tests.server.inprocess import connect, replica, step
from tests.server.rig import PROBED, Rig
from tests.store.helpers import event, synchronously

START, DAY = 1_800_000_000, 86400
GUARDED, BLIND = Condition("guarded"), Condition("unguarded", "blind")


def pages_of(writer):
    return [msgspec.json.decode(row.page, type=Page) for row in writer.unsaved()]


def seconds(writer, since, until):
    period = 1000 * since, 1000 * until
    timeline = Spans(pages_of(writer), [period], []).timeline(*period, 1)
    return {state: total / 1000 for state, [total] in timeline.items() if total}


class Loop:
    """A real guard and its tracker, which is advanced every 15 s as the keeper would."""

    def __init__(self, live):
        self.live, self.record, self.now = live, live.record, START
        self._plant, self.guarded, self.steady = Rig(PROBED).plant, 0, 0
        self.tracker = Tracker(live.record, START, self.steady)
        self.advance()

    def run(self, duration, *, is_silent=False, **fields):
        for _ in range(duration):
            if not is_silent:
                verdict = step(self.live, self._plant.measure(), self.now, **fields)
                self._plant.advance(verdict.u)
                self.guarded += verdict.guarded
            self.now, self.steady = self.now + 1, self.steady + 1
            if self.now % 15 == 0:
                self.advance()

    def advance(self):
        self.tracker.advance(self.now, self.steady, self.record, self.live, False)

    @property
    def events(self):
        return [change.event for change in self.tracker.gaps.unsaved]


@pytest.mark.parametrize("pause", [5, 9, 100])
@synchronously
async def test_a_pause_is_a_gap_even_if_the_plant_never_read_as_silent(tmp_path, pause):
    async with replica(tmp_path / "store.db", PROBED) as service:
        loop = Loop(await connect(service))
    loop.run(200)
    loop.run(pause, is_silent=True)
    loop.run(200)
    loop.run(20, standby=True)
    loop.advance()
    found = seconds(loop.tracker.pages, START, loop.now)
    assert found == {
        "guarded": loop.guarded,
        "standby": 20,
        "unguarded": 400 + pause - loop.guarded,
    }
    assert loop.guarded > 200 and not loop.events


@synchronously
async def test_a_long_gap_and_its_end_are_events_and_a_standby_is_neither(tmp_path):
    async with replica(tmp_path / "store.db", PROBED) as service:
        loop = Loop(await connect(service))
    loop.run(300)
    loop.record = loop.record._replace(standby=Standby(loop.now, loop.now + 1000, None, "lead"))
    loop.run(1000 + 3600, is_silent=True)
    loop.run(300)
    unguarded, guarded = loop.events
    assert unguarded.details == {"reason": SILENT, "since": timestamp(START + 1300)}
    assert guarded.type == "guarded" and 3600 <= guarded.details["seconds"] < 3700
    assert seconds(loop.tracker.pages, START, loop.now)["standby"] == 1000


@synchronously
async def test_a_loop_that_flickers_is_noticed_and_floods_nothing(tmp_path):
    async with replica(tmp_path / "store.db", PROBED) as service:
        loop = Loop(await connect(service))
    for second in range(0, DAY, 2):  # never unguarded for more than a moment at a time
        for offset, condition in enumerate([GUARDED, BLIND]):
            start = START + second + offset
            loop.tracker.gaps.add(loop.record, start, start + 1, condition)
            loop.tracker.pages.add(1000 * start, 1000 * start + 1000, condition, None)
    counts = Counter(each.type for each in loop.events)
    assert 24 <= counts["guarded"] <= counts["unguarded"] <= 24 + GAP_BURST
    assert sum(len(row.page) for row in loop.tracker.pages.unsaved()) < 30_000
    for since, until in ((START, START + DAY), (START + 600, START + 900)):
        half = (until - since) / 2
        assert seconds(loop.tracker.pages, since, until) == {"guarded": half, "unguarded": half}


@pytest.mark.parametrize("leap", [-3600, -150, 7200, 730 * DAY])
@synchronously
async def test_a_leap_of_the_clock_adds_no_guarded_time(tmp_path, leap):
    async with replica(tmp_path / "store.db", PROBED) as service:
        loop = Loop(await connect(service))
    loop.run(300)
    loop.now += leap
    loop.run(300)
    assert seconds(loop.tracker.pages, START - DAY, START + 800 * DAY)["guarded"] == loop.guarded
    assert len(loop.tracker.pages.unsaved()) == 2


def test_no_page_is_longer_than_a_reader_looks_back():
    writer = PageWriter("tank")
    for start in range(123, 3 * LONGEST_PAGE, 15_000):
        writer.add(start, start + 15_000, GUARDED, None)
    assert all(0 < row.finish - row.start <= LONGEST_PAGE for row in writer.unsaved())
    assert len(writer.unsaved()) == 4


@pytest.mark.parametrize("seed", range(20))
def test_the_figures_are_those_of_painting_each_millisecond(seed):
    random, pages, painted = Random(seed), [], [(0, "unguarded", NO_RECORD)] * 700
    conditions = [BLIND, GUARDED, *map(Condition, ["learning", "standby", "alarm"])]
    for _ in range(random.randrange(6)):
        kinds = random.choices(range(5), [3, 3, 1, 1, 1], k=8)
        pages.append(Page(at := random.randrange(400), None, conditions, kinds, []))
        for kind in kinds:
            pages[-1].lengths.append(length := random.randint(1, 30))
            for ms in range(at, at := at + length):
                painted[ms] = max(painted[ms], (kind + 1, *conditions[kind]))
    painted[200:230] = [each if each[0] else (0, "absent", None) for each in painted[200:230]]
    spans = Spans(pages, [(100, 400)], [(200, 230)])
    for state, steps in spans.timeline(100, 400, 6).items():
        parts = (painted[start : start + 50] for start in range(100, 400, 50))
        assert steps.tolist() == [sum(each[1] == state for each in part) for part in parts]
    assert set(spans.timeline(100, 400, 1)) == set(STATES)
    runs = [list(run) for _, run in itertools.groupby(painted[100:400], lambda each: each[1])]
    gaps = sorted((run for run in runs if run[0][1] == "unguarded"), key=len, reverse=True)
    for found, run in zip(spans.longest_gaps(3), gaps[:3], strict=True):
        reasons = Counter(each[2] for each in run)
        assert (found.finish - found.start, reasons[found.reason]) == (
            len(run),
            max(reasons.values()),
        )


def test_alarms_and_standbys_are_told_with_their_true_ends():
    def standby(when, until, **scope):
        return event("standby", when=when, until=timestamp(until), note=None, **scope)

    events = [
        event("alarm", when=10),
        event("ack", when=20),
        event("alarm", when=90),
        standby(95, 500),
        event("ack", when=130, note="seen"),
        standby(140, 400, scope="fleet"),
        event("standby_ended", when=150, scope="fleet"),
        standby(160, 170),
        event("alarm", when=180),
        event("plant_deleted", when=190),
        event("plant_created", when=195),
        event("alarm", when=210),
        event("ack", when=220),
    ]
    events = list(enumerate(events))
    alarms = story.alarms(events, [(100, 200)])
    assert [(each["seconds_to_acknowledge"], each["note"]) for each in alarms] == [
        (40, "seen"),
        (None, None),
    ]
    ends = [each["until"] for each in story.standbys(events, [(100, 200)])]
    assert ends == [timestamp(160), timestamp(150), timestamp(170)]
    assert story.absences(events) == [(190, 195)]

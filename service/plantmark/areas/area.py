"""The valves and readings that are guarded together, and what is decided for them all."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from plantmark.areas.evidence import Bet, PooledTest, Probe
from plantmark.areas.lesson import Lesson
from plantmark.areas.link import Link, ValveId
from plantmark.areas.reading import Reading
from plantmark.areas.schedule import Prompt, State
from plantmark.areas.syllabus import courses, needs
from plantmark.areas.valve import UNARMED, Valve
from plantmark.plant.values import SHARE_USED

if TYPE_CHECKING:
    from plantmark.areas.member import Member

# A rest is the one of this many secret draws that falls furthest from the other valves' checks.
REST_DRAWS = 4
# A joint check begins for so many readings at a time, so that no frame of a large area is held up.
CHECKS_A_FRAME = 8


class Area:
    def __init__(
        self, name: str | None = None, find_absent: Callable[[], Iterable["Member"]] = list
    ) -> None:
        """`find_absent` gives its plants that are disconnected, or on another replica."""
        self.name = name
        self.members: dict[str, Member] = {}
        self._find_absent, self._absent = find_absent, list["Member"]()
        #: Its plants or their responses have changed since the last review.
        self._is_roll_stale = self.has_new_links = True
        self.readings: list[Reading] = []
        self.valves: dict[ValveId, Valve] = {}
        #: The readings with a `max_swing`, and those outside their `probe_between`.
        self.limited: list[Reading] = []
        self.stopped: list[Reading] = []
        #: All its plants, and those whose controller may not be acting on live readings.
        self.loops: list[Member] = []
        self.open_loops: list[Member] = []
        #: In seconds, as counted by its members' samples.
        self.time = 0.0
        self.lesson: Lesson | None = None
        self.probes_drawn = self.reviews = 0
        self.is_pooled = False
        #: Something has changed that calls for a review.
        self.is_stale = True
        self._reviewed_at = self._last_joint_check = -math.inf
        self._pooled, self._won_at = PooledTest(), math.inf
        # The valves that have called the rest to `peak`, and have not been answered since.
        self._callers: set[ValveId] = set()

    def join(self, member: "Member") -> None:
        member.leave()
        member.area, member.time, self.members[member.id] = self, self.time, member
        for reading in member.readings:
            reading.checking.schedule.choose_rest = partial(self._choose_rest, reading)
        self.note_members()

    def part_with(self, member: "Member") -> None:
        del self.members[member.id]
        for reading in member.readings:
            self._pooled.drop(reading)
        if self.lesson and self.lesson.valve.member is member:
            self.lesson = None
        self.note_members()

    def note_members(self) -> None:
        """One has come, gone or changed."""
        members = self.members.values()
        self.readings = [reading for member in members for reading in member.readings]
        self.valves = {valve.id: valve for member in members for valve in member.valves}
        self.is_pooled = sum(bool(member.valves) for member in members) > 1
        self._is_roll_stale, self._reviewed_at = True, -math.inf
        self.ask_for_review()

    def _call_the_roll(self) -> None:
        self._absent, self._is_roll_stale = list(self._find_absent()), False
        self.loops, self.has_new_links = [*self.members.values(), *self._absent], True
        self.limited = [each for member in self.loops for each in member.readings if each.limit]
        for reading in self.limited:
            assert reading.limit
            reading.limit.share = SHARE_USED / (2 if reading.member in self._absent else 1)
            reading.limit.keep_time_with(self, self.time)

    def ask_for_review(self) -> None:
        self.is_stale = True
        for member in self.members.values():
            member.wake()

    # The review: who may move, who checks whom, and what is learnt next

    def refresh(self, *, is_urgent: bool = False) -> None:
        """A frame may change every plant at once, so it gets one review as a rule."""
        if not (self.is_stale and (is_urgent or self.time > self._reviewed_at)):
            return
        self.is_stale, self._reviewed_at, self.reviews = False, self.time, self.reviews + 1
        if self._is_roll_stale:
            self._call_the_roll()
        if self.has_new_links:
            self.has_new_links = False
            for valve in self.valves.values():
                valve.review_links()
        self.open_loops = [each for each in self.loops if each.is_open_loop]
        self.stopped = [
            reading
            for member in self.loops
            for reading in member.readings
            if reading.is_outside or (reading.has_stop and member.is_away)
        ]
        for valve in self.valves.values():
            valve.review()
        for reading in self.readings:
            reading.review()
        self._share_out_checks()
        self._choose_lesson()
        learnt = self.lesson.valve.id if self.lesson and self.lesson.is_active else None
        for reading in self.limited:
            assert reading.limit
            reading.limit.has_unknown_valve = learnt is not None and learnt not in reading.links
        for member in self.members.values():
            member.review()

    def _share_out_checks(self) -> None:
        """Choose the fewest and cheapest valves whose routine probes check every reading."""
        options = {each: {link.id: link for link in each.candidates()} for each in self.readings}
        chosen = {next(iter(links)) for links in options.values() if len(links) == 1}

        def merit(id: ValveId) -> tuple[int, float]:
            links = [each[id] for each in left if id in each]
            return len(links), -max(link.routine_size for link in links) / self.valves[id].peak

        while left := [each for each in options.values() if each and chosen.isdisjoint(each)]:
            chosen.add(max((id for each in left for id in each), key=merit))
        for valve in self.valves.values():
            valve.served = []
        for reading, links in options.items():
            reading.use(link := next((links[id] for id in links if id in chosen), None))
            if link:
                self.valves[link.id].served.append(reading.checking)
        for valve in (valve for valve in self.valves.values() if valve.served):
            able = [each for each in valve.served if not each.reading.member.is_halted]
            leader = min(able or valve.served, key=lambda each: _every(each.reading))
            for each in valve.served:
                each.schedule.is_follower = each is not leader

    def _choose_lesson(self) -> None:
        valves = [each for each in self.valves.values() if each.obstacle != UNARMED]
        lesson = self.lesson = None if self.lesson and self.lesson.is_over else self.lesson
        holders = lesson.holders if lesson and lesson.is_active else []
        for reading in self.readings:
            is_settled = reading.is_watched or reading.usable
            reading.is_learning = not is_settled and (
                reading in holders or any(needs(reading, valves))
            )
        if lesson and lesson.is_active and self._may_run(lesson):
            return
        wanted = courses(valves, self.readings)
        if lesson and not self._may_run(lesson) and lesson.waits():
            return
        for course, readings in sorted(wanted.items()):
            valve = valves[course.place]
            is_paused = lesson and lesson.valve is valve and lesson.course[-2:] == course[-2:]
            chosen = lesson if lesson and is_paused else Lesson(valve, course, readings)
            chosen.holders = readings
            if self._may_run(chosen):
                self.lesson, chosen.is_active, chosen.waits_until = chosen, True, 0.0
                return
        if lesson:
            lesson.is_active = False
            is_wanted = any(valves[course.place] is lesson.valve for course in wanted)
            self.lesson = lesson if is_wanted else None

    def _may_run(self, lesson: Lesson) -> bool:
        """No valve moves unless each limit that it may reach is known, or is being measured."""
        valve = lesson.valve
        unknown = [r for r in self.limited if valve.id not in r.links and not r.member.is_whole]
        is_seen = all(
            r in self.readings and r.is_listening and lesson.stride_of(r) for r in unknown
        )
        is_wanted = any(each.is_listening for each in lesson.holders) or not lesson.holders
        return is_seen and is_wanted and not valve.obstacle

    def _choose_rest(self, reading: Reading, draw: Callable[[], float]) -> float:
        """Spread the valves' checks out, so that a replay of everything meets one soon."""
        others = [
            (_seconds(each, each.checking.schedule.due - each.member.history.count), _every(each))
            for each in self.readings
            if each is not reading and each.routine and not each.checking.schedule.is_follower
        ]

        def distance(rest: float) -> float:
            """Their later checks count too, or the longest rest would always win."""
            seconds = _seconds(reading, rest)
            return min([abs(math.remainder(seconds - due, every)) for due, every in others])

        return max((draw() for _ in range(REST_DRAWS)), key=distance) if others else draw()

    # What its checks find

    def note_stray(self) -> None:
        if len(self.members) > 1 and self._since_joint_check() >= 1:
            self._check_all(Prompt.AREA_STRAY)

    def note_unanswered(self, reading: Reading) -> None:
        self.is_stale, accuser = True, reading.checking.accuser
        if accuser and accuser.id not in self._callers:
            # One stuck valve calls them once, however often it is acknowledged.
            self._callers.add(accuser.id)
            self._check_all(Prompt.UNANSWERED)
            # One fault seldom silences two valves, so then every reading must give full proof.
            accusers = (each.checking.accuser for each in self.readings)
            if len({link.id for link in accusers if link}) > 1:
                for each in (each for each in self.readings if each.usable):
                    each.checking.is_suspect = True

    def _check_all(self, why: Prompt) -> None:
        readings = [each for each in self.readings if each.usable and not each.member.is_halted]
        if self.is_pooled:
            valves = {each: each.usable[0].id for each in readings}
            self._pooled.begin(valves, self.probes_drawn, min(self._since_joint_check(), 1.0))  # type: ignore[arg-type]
        self._last_joint_check = self.time
        for place, reading in enumerate(readings):
            reading.checking.prompt(why, place // CHECKS_A_FRAME)

    def _since_joint_check(self) -> float:
        return (self.time - self._last_joint_check) / self._shortest_every

    @property
    def _shortest_every(self) -> float:
        return min(
            each.settings.every * each.settings.sample_time for each in self.members.values()
        )

    def note_score(self, reading: Reading, link: Link, bet: Bet, won: float) -> None:
        if self.is_pooled:
            self._pooled.add(reading, link.id, bet, won)
            if won > 0:
                self._won_at = min(self._won_at, self.time)

    def judge_pool(self) -> None:
        """The pooled test is judged once a frame, after all the bets of the frame before."""
        if self.time <= self._won_at:
            return
        self._won_at = math.inf
        if (statistic := self._pooled.statistic) > 0:
            promises = (
                (each.threshold, each.settings.every * each.settings.sample_time)
                for each in self.members.values()
                if each.settings.plant.method == "probe"
            )
            if statistic >= PooledTest.threshold(promises, self._shortest_every):
                for each in (each for each in self.readings if each.checking.is_unanswered):
                    each.member.is_accused = True
                    each.member.wake()

    def note_answer(self, reading: Reading, link: Link, probe: Probe) -> None:
        self._pooled.drop(reading)
        reading.note_answer(link)
        reading.member.answered.append(reading.output)
        if reading.limit:
            reading.limit.note_answer()
        if link.strikes or link.is_lost:
            link.strikes, link.is_lost, self.is_stale = 0, False, True
        if valve := self.valves.get(link.id):
            if reading.checking.schedule.state is State.ROUTINE:
                self._callers.discard(link.id)
            if link.answers.is_certain:
                valve.last_answer = probe.number
            self._set_following(valve, True)

    def note_silence(self, reading: Reading, link: Link) -> bool:
        """The reading has answered another valve. Returns whether to try this one again at once.

        A replay may have ended in between, so it takes a second such check to blame the valve.
        """
        if not (valve := self.valves.get(link.id)):
            return False
        link.strikes, self.is_stale = link.strikes + 1, True
        is_moving = valve.last_answer >= reading.checking.first_pressed
        rivals = (each.links.get(link.id) for each in self.readings)
        clearest = max((each.plan.clarity for each in rivals if each and each.plan), default=0.0)
        is_loud = bool(link.plan and link.plan.clarity >= clearest / 2)
        if not is_moving and (valve.member is reading.member or is_loud):
            valve.is_doubted = True
            if link.strikes > 1:
                self._set_following(valve, False)
        elif link.strikes > 1 and valve.is_following is not False:
            link.is_lost = True
        return link.strikes == 1

    def _set_following(self, valve: Valve, is_following: bool) -> None:
        if (valve.is_following is False) == is_following:
            event = "valve_recovered" if is_following else "valve_fault"
            valve.member.events.append((event, {"input": valve.name}))
        if valve.is_doubted:
            self.ask_for_review()
        valve.is_following, valve.is_doubted = is_following, not is_following

    def forget(self, reading: Reading) -> None:
        """Its evidence has been dropped."""
        self._pooled.drop(reading)
        self.ask_for_review()


def _seconds(reading: Reading, samples: float) -> float:
    return samples * reading.member.settings.sample_time


def _every(reading: Reading) -> float:
    return _seconds(reading, reading.checking.schedule.every)

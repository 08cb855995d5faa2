"""One valve of an area: whether it may move, how far, and what reached it. Times are seconds."""

import math
from typing import TYPE_CHECKING

from plantmark.areas.evidence import Probe
from plantmark.areas.limits import Limit, Room
from plantmark.areas.link import SUSPECTED, Link, ValveId
from plantmark.areas.schedule import AT_PEAK, Event
from plantmark.areas.supply import LOST, NO_ROOM, UNAPPLIED, Supply
from plantmark.detection.probe.plan import DETECTABLE

if TYPE_CHECKING:
    from plantmark.areas.checking import Checking
    from plantmark.areas.member import Member
    from plantmark.areas.reading import Reading

UNARMED = "it is not armed, so no valve of its own is moved"
# Readings share a probe at `peak` if the longest hold that they need is within this of the least.
SHARED_HOLD = 1.5
# In probes. A blind controller undoes no bias, so slow neighbours feel far more of a run of one
# sign than they were learnt to. Past this, the next probe takes some back.
MOST_BLIND_SUM = 1.5
# Its travel is measured over one to two of these.
TRAVEL_MEMORY = 86_400.0


class Valve:
    def __init__(self, member: "Member", input: int) -> None:
        plant, settings = member.settings.plant, member.settings
        self.member, self.id, self.name = (
            member,
            ValveId(member.id, input),
            plant.input_names[input],
        )
        self.title = f"{self.name} of {member.id}" if plant.area else self.name
        self.size, self.peak = settings.size[input], settings.peak[input]
        nominal, low, high = plant.input_spans[input]
        self._low, self._high, self.supply = low - nominal, high - nominal, Supply()
        #: Why it cannot move at all, and why it can move only to be learnt.
        self.obstacle: str | None = None
        self.unmeasured: str | None = None
        #: The checks whose routine probes it sends. Those that call on it may be others.
        self.served: list[Checking] = []
        self._limits: list[tuple[Limit, Link]] = []
        self._inner_loops: list[tuple[Reading, Link]] = []
        self._callers: list[Checking] = []
        self._listeners: list[Checking] = []
        #: None until a reading has answered it. In doubt, its silence accuses no reading.
        self.is_following: bool | None = None
        self.is_doubted = False
        #: The number of its last probe that was answered beyond doubt.
        self.last_answer = -1
        #: The next stage of learning that its own plant's readings need, and how the last failed.
        self.stage, self.is_loud = 0, False
        self.failure: str | None = None
        # The bias that is wanted until that sample, and what has been sent of it.
        self._bias = self.sent = 0.0
        # The integral of its bias since its loop may have gone blind.
        self._blind_sum = 0.0
        self._hold = self.held_until = 0
        self.probe: Probe | None = None
        #: Its travel, and the time over which that was measured.
        self.travel = [0.0, 0.0]
        self._travel_counted = member.history.count

    def review(self) -> None:
        member, area = self.member, self.member.area
        stops = (each.stop for each in area.stopped if self._reaches(each.member, each.output))
        self.obstacle = (
            (UNARMED if not member.settings.plant.watermark.armed else None)
            or member.obstacle
            or self.supply.obstacle
            or next(stops, None)
            or (self._blind_inner_loop() if area.limited and self._inner_loops else None)
        )

    def review_links(self) -> None:
        """Find the loops that it sets, the limits that it bears on, and any limit still unknown."""
        links = ((each, each.links.get(self.id)) for each in self.member.area.readings)
        self._inner_loops = [(each, link) for each, link in links if link and link.is_inner_loop]
        self._limits, self.unmeasured = [], None
        for reading in self.member.area.limited:
            limit, link = reading.limit, reading.links.get(self.id)
            if limit and link and limit.is_felt(link, self.peak):
                self._limits.append((limit, link))
            elif limit and not (link or reading.member.is_whole or self.unmeasured):
                self.unmeasured = f"its effect on {limit.description} is still to be measured"

    def _blind_inner_loop(self) -> str | None:
        """An inner loop answers far sooner than its master, so the two never stop each other."""
        own = (each.links.get(self.id) for each in self.member.readings)
        rises = [link.response.rise for link in own if link and link.is_heard]
        seconds = max(rises, default=math.inf) * self.member.settings.sample_time
        for reading, link in self._inner_loops:
            loop = reading.member
            is_blind = loop.in_alarm or reading.is_repeating or reading.checking.is_unanswered
            if is_blind and 2 * link.response.rise * loop.settings.sample_time < seconds:
                return f"it sets the loop of {loop.id}, which may be blind"
        return None

    def _reaches(self, member: "Member", output: int) -> bool:
        """A response that has not been measured may be anything, and so may one fitted roughly."""
        if member is self.member or not (link := member.readings[output].links.get(self.id)):
            return member is self.member or not member.is_whole
        is_rough = self.size * link.response.furthest > DETECTABLE * link.response.noise
        return link.fitted.significance >= SUSPECTED or is_rough

    def largest(self, hold: float) -> tuple[float, str]:
        """The largest probe that the limits allow with no other under way, and the tightest."""
        sizes = ((limit.alone(link, hold), limit.description) for limit, link in self._limits)
        return min(sizes, default=(math.inf, ""))

    def room(self, hold: float) -> Room:
        """What those limits allow just now."""
        rooms = [limit.room(link, hold, self.member.area.time) for limit, link in self._limits]
        now = min(rooms, key=lambda room: room.now, default=Room())
        alone = min(rooms, key=lambda room: room.alone, default=Room())
        return Room(now.now, alone.alone, alone.limit, now.owed)

    # Each sample

    def note_delivery(self, lost: int, *, applied: bool, is_standby: bool) -> None:
        """A lost sample got no reply, and a PLC drops its bias at some moment of a standby."""
        if not (missed := lost + (is_standby or not applied)):
            return
        if self.sent and self.probe:
            left = self.held_until - (self.member.history.count - 1 - missed)
            self.probe.undelivered += min(missed - is_standby, left) / self._hold
        self._announce(0.0, missed)

    def note_supply(self, lost: int, base: float | None, *, applied: bool) -> None:
        before, supply = self.supply.obstacle, self.supply
        if lost:
            supply.note(LOST, lost)
        elif not applied or self._room_beside(base) < self.size / 2:
            supply.note(NO_ROOM if applied else UNAPPLIED)
        else:
            supply.note(None)
        if supply.obstacle != before:
            self.member.area.is_stale = True

    def _room_beside(self, base: float | None) -> float:
        """How far it can move either way. That must not depend on the sign to come."""
        return math.inf if base is None else min(base - self._low, self._high - base)

    def call(self, checking: "Checking") -> None:
        if checking not in self._callers:
            self._callers.append(checking)
            self.member.wake()

    @property
    def next_event(self) -> float:
        """The index of the next sample at which it may move."""
        if self.supply.unusable or ((lesson := self.member.area.lesson) and lesson.runs_on(self)):
            return 0
        return self.held_until if self._bias or self._callers else math.inf

    def move(self, base: float | None) -> float:
        """Returns the next sample's bias."""
        member, room = self.member, self._room_beside(base)
        lesson = member.area.lesson
        if self.obstacle:
            return self.stop()
        if self.probe and not any(each.evidence.open for each in self._listeners):
            self.release()
        if member.history.count > self.held_until:
            self._bias, self.probe = 0.0, None
            self._callers = [c for c in self._callers if c.is_asking and c.link.id == self.id]  # type: ignore[union-attr]
            if room < self.size / 2 or any(each.needs_quiet(self.id) for each in self._listeners):
                pass
            elif self._callers:
                self._probe(room)
            elif lesson and lesson.runs_on(self):
                lesson.move(room)
        if lesson and lesson.runs_on(self):
            lesson.advance()
        bias = self._bias
        if base is not None and bias:
            is_inside = self._low < base < self._high
            bias = min(max(bias, self._low - base), self._high - base) if is_inside else 0.0
        self._announce(bias)
        return bias

    def stop(self) -> float:
        if self.probe and self.member.history.count <= self.held_until:
            self.probe.is_cut_short = True
        self.release()
        self._callers = []
        self._announce(0.0)
        return 0.0

    def release(self) -> None:
        """End the bias before its time."""
        if (left := self.held_until - self.member.history.count + 1) > 0:
            self._book(-self._bias, left)
        self._bias, self.held_until, self.probe = 0.0, 0, None

    def _announce(self, bias: float, samples_ago: int = 0) -> None:
        if bias != self.sent:
            self.travel[0] += abs(bias - self.sent)
            self.sent, ago = bias, samples_ago * self.member.settings.sample_time
            for each in self.member.area.members.values():
                each.track(self.id).move(each.position - ago / each.settings.sample_time, bias)

    # Probing

    def _probe(self, room: float) -> None:
        if at_peak := [each for each in self._callers if each.schedule.state in AT_PEAK]:
            for each in (each for each in self._callers if each not in at_peak):
                each.schedule.move(Event.NO_ANSWER, each.reading.member.history.count - 1)
            # The quickest go first, but none waits for ever.
            shortest = min(at_peak, key=lambda each: each.hold - each.waited / 4).hold
            askers = [each for each in at_peak if each.hold <= SHARED_HOLD * shortest]
            size = self._escalated_size(askers)
        else:
            for each in self.served:
                each.follow()
            askers = self._callers
            size = max(each.link.routine_size for each in askers if each.link)
        period = self.member.settings.sample_time
        hold = max(round(max(each.hold for each in askers) / period), 1)
        allowed = self.room(hold * period) if self.member.area.limited else Room()
        best = min(size, self.peak, room, allowed.alone)
        if not self.member.is_open_loop:
            self._blind_sum = 0.0
        elif abs(self._blind_sum) > MOST_BLIND_SUM * best * hold and self._moves_a_neighbours_limit:
            allowed = Room(0.0, owed=-self._blind_sum / hold)
        if allowed.now < best / 2:
            self.take_back(allowed, best, hold)
            return
        area, size = self.member.area, min(best, allowed.now)
        probe = Probe(area.probes_drawn, self.member.history.count - 1)
        area.probes_drawn += 1
        for each in askers:
            each.listen(probe, size, hold * period)
        probe.draw(size, self.member.secrets)
        self.hold(probe.bias, hold)
        self._listeners = list(askers)
        self.probe, self._callers = probe, [each for each in self._callers if each.is_asking]

    @property
    def _moves_a_neighbours_limit(self) -> bool:
        limited = self.member.area.limited
        return any(each.hears(self.id) for each in limited if each.member is not self.member)

    def _escalated_size(self, askers: list["Checking"]) -> float:
        """A sign is one bit. Near a limit, a probe is no larger than is needed to win that."""
        if not self.member.area.limited:
            return self.peak
        size = 0.0
        for link in (each.link for each in askers):
            assert link and link.plan
            used = link.plan.filter(link.plan.escalated.hold, True)
            noise = math.sqrt(link.answers.loudness * used.noise)
            size = max(size, link.routine_size, DETECTABLE * noise / link.plan.drive.least_gain)
        return size

    def take_back(self, allowed: Room, size: float, hold: int) -> None:
        """Undo the drift of earlier probes, if that is what leaves no room. Nobody bets on this."""
        if owed := allowed.owed:
            seconds, now = hold * self.member.settings.sample_time, self.member.area.time
            rooms = [limit.room_towards(owed, link, seconds, now) for limit, link in self._limits]
            self.hold(math.copysign(min(abs(owed), size, *rooms), owed), hold)

    def hold(self, bias: float, samples: int) -> None:
        self._bias, self._hold = bias, samples
        self.held_until = self.member.history.count - 1 + samples
        self._book(bias, samples)

    def _book(self, bias: float, samples: int) -> None:
        area, seconds = self.member.area, samples * self.member.settings.sample_time
        self._blind_sum += bias * samples
        for limit, link in self._limits if bias else ():
            limit.add(link, seconds, area.time, bias)

    def measure_travel(self) -> list[float]:
        count, travel = self.member.history.count, self.travel
        travel[1] += (count - self._travel_counted) * self.member.settings.sample_time
        self._travel_counted = count
        if travel[1] > 2 * TRAVEL_MEMORY:
            travel[:] = travel[0] * TRAVEL_MEMORY / travel[1], TRAVEL_MEMORY
        return list(travel)

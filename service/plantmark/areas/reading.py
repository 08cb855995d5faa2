"""One reading of an area: its responses to the valves, and which of them may speak for it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from plantmark.areas.checking import Checking
from plantmark.areas.forecast import Forecast
from plantmark.areas.limits import Limit
from plantmark.areas.link import Fitted, Link, ValveId
from plantmark.areas.schedule import FIRST_REST
from plantmark.control.algebra import Array
from plantmark.detection.method import Cause
from plantmark.detection.probe.gaps import in_ticks, is_unread, is_wrapped, update_interval
from plantmark.detection.probe.plan import CLEAR, Plan
from plantmark.detection.probe.response import NOISE_LAGS
from plantmark.detection.strays import StrayTest

if TYPE_CHECKING:
    from plantmark.areas.member import Member

UNREAD = "too many readings of {} are missing, or are so far off that they must be fault codes"
WRAPPED = (
    "{} jumps between the two ends of its range, as a signed value does that is read as unsigned. "
    "Check the type of its tag"
)
SLOW = "{} changes only about once in {:.3g} s, which is too seldom for probes this short"
# A loop in standby whose reading has changed by a larger share than this may have been shut down.
SAME_LEVEL = 0.25
# A loop follows its set point at least this many times more slowly than its own valve.
MASTER_RISE = 3


class Reading:
    def __init__(self, member: "Member", output: int) -> None:
        plant = member.settings.plant
        signal = plant.output_signals[output]
        self.member, self.output, self.name = member, output, plant.output_names[output]
        self.is_watched = output in member.settings.watched
        self.position_of = plant.input_names.index(of) if (of := signal.position_of) else None
        self.links: dict[ValveId, Link] = {}
        #: The links whose response is significant, and the longest stride of any link.
        self.heard: list[Link] = []
        self.stride = 1
        #: The links that can check it just now, best first, and the one for its routine checks.
        self.usable: list[Link] = []
        self.routine: Link | None = None
        self.forecast: Forecast | None = None
        self.strays, self.checking = StrayTest(), Checking(self)
        #: What is wrong with the readings themselves, and why no link can check it.
        self.trouble: str | None = None
        self.obstacle: str | None = None
        self.is_repeating = self.may_repeat = self.is_learning = False
        #: Whether a valve that works can check it, and the last of its samples at which one could.
        self.is_checkable, self.last_checkable = False, 0

        unit, self._where = f" {signal.unit}" if signal.unit else "", f"{self.name} of {member.id}"
        self.limit = None
        if swing := signal.max_swing:
            description = f"the max_swing of {swing:g}{unit} on {self._where}"
            self.limit = Limit(swing, plant.sample_time, description)
        low, high = signal.probe_between or (None, None)
        self.between = -math.inf if low is None else low, math.inf if high is None else high
        #: Until it has been read, it may be outside.
        self.is_outside = self.has_stop = low is not None or high is not None

    @property
    def stop(self) -> str:
        known = "is" if self.member.history.count and not self.member.is_away else "may be"
        return f"{self._where} {known} outside its probe_between"

    @property
    def is_bound(self) -> bool:
        """Whether it has a limit of either kind."""
        return bool(self.limit) or self.has_stop

    @property
    def is_proved(self) -> bool:
        """Whether some valve has been learnt that can check it."""
        return any(link.is_good for link in self.heard)

    @property
    def is_listening(self) -> bool:
        """Whether it can be learnt from just now."""
        member = self.member
        is_off = member.is_away or member.is_suspended or member.in_alarm
        return not (is_off or self.trouble or self.is_repeating or self.checking.is_unanswered)

    def hears(self, valve: ValveId) -> bool:
        return valve in self.links and self.links[valve].is_heard

    def learn(self, valve: ValveId, fitted: Fitted) -> None:
        was_heard = self.hears(valve)
        link = Link(valve, fitted, self.member.settings.least_gain)
        self.set_links(self.links | {valve: link})
        if link.is_heard and not was_heard:
            self.strays.restart(link.response.noise * link.response.stride**0.5)
        self.note_answer(link)

    def set_links(self, links: dict[ValveId, Link]) -> None:
        self.links, self.heard = links, [link for link in links.values() if link.is_heard]
        self.stride = max((link.response.stride for link in links.values()), default=1)
        self._find_masters()
        self.member.area.is_stale = self.member.area.has_new_links = True

    def _find_masters(self) -> None:
        """A controller that undoes its own valve's probes, but not another's, is set by that.

        It may undo them too slowly for a fit to show, so a far slower answer may be a master's too.
        """
        heard, id = self.heard, self.member.id
        own = [link.response for link in heard if link.id.plant == id]
        slowest = max((each.rise for each in own if each.is_sustained), default=0)
        for link in (link for link in heard if link.id.plant != id):
            is_slower = bool(self.member.valves) and link.response.rise > MASTER_RISE * slowest
            link.is_inner_loop = is_slower and link.response.is_sustained

    # Its samples

    @property
    def latest(self) -> float:
        history = self.member.history
        return history.values[self.output - history.width] if history.values else math.nan

    def between_samples(self, start: int, stop: int) -> Array:
        return self.member.history.of(self.output, start, stop)

    def effects(self, start: int, stop: int, but: ValveId | None = None) -> Array | None:
        """What the valves that it hears have added to those samples, if any has moved."""
        total, tracks = None, self.member.tracks
        for link in self.heard:
            if link.id != but and not link.is_mute:
                impulse, track = link.response.impulse, tracks.get(link.id)
                if track and track.has_moved_since(start - len(impulse) / 2):
                    effect = track.effect(impulse, start, stop)
                    total = effect if total is None else total + effect
        return total

    def leeway(self, earlier: int = 0) -> float:
        """About how far probes may have moved it, now or so many samples earlier."""
        now, tracks, total = self.member.history.count, self.member.tracks, 0.0
        for link in self.heard:
            track, response = tracks.get(link.id), link.response
            if track and track.has_moved_since(now - earlier - len(response.steps)):
                total += 1.5 * track.size * response.furthest
        return total

    def stray_band(self) -> tuple[float, float]:
        level, reach = self.strays.level, math.hypot(self.strays.reach, self.leeway())
        return (level - reach, level + reach) if reach < math.inf else (-reach, reach)

    def calm_band(self) -> tuple[float, float]:
        """A sample within it is in range, does not stray and stops no valve."""
        lows, highs = zip(self.stray_band(), self.between, self.member.history.ranges[self.output])
        return max(lows), min(highs)

    def diagnose(self, plan: Plan | None, *, is_thorough: bool) -> bool:
        """Returns whether it is worth probing for. A stream that has just begun is not blamed."""
        member, now = self.member, self.member.history.count
        stride, reach = (plan.stride, plan.reach) if plan else (1, math.inf)
        lead = stride * (plan.response.lags if plan else NOISE_LAGS)
        y, trouble = self.between_samples(now - lead - stride * FIRST_REST, now), None
        if is_missing := is_unread(in_ticks(y[-lead:], stride), reach):
            trouble = UNREAD.format(self.name) if member.unbroken >= lead else None
        if is_missing or is_thorough or self.trouble:
            if is_wrapped(y):
                trouble = WRAPPED.format(self.name)
            elif plan and (interval := update_interval(y)) > stride * plan.escalated.hold:
                trouble = SLOW.format(self.name, interval * member.settings.sample_time)
        if trouble != self.trouble:
            self.trouble, member.area.is_stale = trouble, True
        return not (is_missing or trouble)

    # Which valves may speak for it

    def note_answer(self, link: Link) -> None:
        link.level = self.latest
        if (loops := self._open_loops(link)) not in link.heard_in:
            link.heard_in = [*link.heard_in[-3:], loops]
            self.member.area.is_stale = True

    def may_accuse(self, link: Link) -> bool:
        """Any valve may prove it live, but the silence of some proves nothing.

        A response may run through another loop's sensor and controller, and vanish when that loop
        is in manual or replayed. So it must have been heard with the loops as they are now.
        """
        member, valve = self.member, self.member.area.valves.get(link.id)
        if link.is_lost or not (valve and link.plan) or valve.is_doubted:
            return False
        if valve.member is member:
            return True
        if self.may_be_shut_down(link):
            return False
        if member.is_standby:
            # A valve nears its limit gradually, so an answer in this standby proves nothing.
            is_own_heard = any(each.id.plant == member.id for each in self.heard)
            if member.is_at_limit and is_own_heard and self._loops_between(link, member.area.loops):
                return False
        return self._open_loops(link) in link.heard_in

    def may_be_shut_down(self, link: Link) -> bool:
        """Whether it is in standby, and far from where it was when it last answered that link."""
        same = max(SAME_LEVEL * abs(link.level), 3 * link.plan.reach) if link.plan else math.inf
        return self.member.is_standby and abs(self.latest - link.level) > same

    def _open_loops(self, link: Link) -> list[str]:
        """Those that are not under control, and through which this response may run.

        Its own loop is one if another may be passing the response on through its set point.
        """
        member, area = self.member, self.member.area
        loops = self._loops_between(link, area.open_loops)
        if member.is_standby and self._hears(member) and self._loops_between(link, area.loops):
            loops.append(member.id)
        return sorted(loops)

    def _loops_between(self, link: Link, loops: list["Member"]) -> list[str]:
        return [
            loop.id
            for loop in loops
            if loop.id not in (self.member.id, link.id.plant)
            and any(e.is_heard for each in loop.readings if (e := each.links.get(link.id)))
            and self._hears(loop)
        ]

    def _hears(self, loop: "Member") -> bool:
        """A response that has not been measured may be anything."""
        links = (self.links.get(valve.id) for valve in loop.valves)
        return any(not link or link.is_heard for link in links)

    def forget_standby(self) -> None:
        """Its next one may be of another kind."""
        for link in self.links.values():
            link.heard_in = [loops for loops in link.heard_in if self.member.id not in loops]

    def cause_of_silence(self) -> Cause:
        checking, area = self.checking, self.member.area
        link = checking.accuser or checking.link
        if not (link and (valve := area.valves.get(link.id))):
            return "unknown"
        if valve.last_answer >= checking.first_probe:
            return "reading"
        feedback = (each for each in valve.member.readings if each.position_of == valve.id.input)
        # Where other valves get no answer either, the feedback may be replayed with the rest.
        accusers = {each.id for reading in area.readings if (each := reading.checking.accuser)}
        is_stuck = any(each.checking.is_unanswered for each in feedback) and len(accusers) == 1
        return "valve" if is_stuck else "unknown"

    def review(self) -> None:
        """Rank its links again, after a change in its area."""
        valves, usable, self.obstacle = self.member.area.valves, [], None
        is_checked = self.is_proved and not self.is_watched
        for link in self.heard if is_checked else ():
            if link.plan and (obstacle := self._obstacle_to(link, link.plan)):
                is_first = link.id.plant == self.member.id or not self.obstacle
                self.obstacle = obstacle if is_first else self.obstacle
            elif link.plan:
                usable.append(link)

        def merit(link: Link) -> tuple[bool, bool, bool, float]:
            assert link.plan
            is_working = valves[link.id].is_following is not False and not link.is_lost
            # Its own valve is the one that an engineer expects to move for it.
            pace = link.plan.pace * (2 if link.id.plant == self.member.id else 1)
            return (
                is_working,
                link.is_good,
                self.may_accuse(link),
                pace * (1 + self._may_share(link)),
            )

        # A master is no second opinion: it works through this loop, which integrates it if blind.
        direct = [link for link in usable if not link.is_inner_loop]
        if self.member.area.limited and any(link.is_good for link in direct):
            usable = direct
        # A faint link is worth a second opinion, but its routine checks would mostly escalate.
        if not any(link.is_good for link in usable):
            usable = []
        self.usable = sorted(usable, key=merit, reverse=True) if len(usable) > 1 else usable
        was_checkable, self.is_checkable = self.is_checkable, bool(usable)
        if usable:
            best = valves[self.usable[0].id]
            self.is_checkable = best.is_following is not False
            self.obstacle = (
                None if self.is_checkable else f"{best.title} does not follow its probes"
            )
        if was_checkable or self.is_checkable:
            self.last_checkable = self.member.history.count
        self.checking.review()

    def _obstacle_to(self, link: Link, plan: Plan) -> str | None:
        member, valve = self.member, self.member.area.valves.get(link.id)
        if not valve:
            return f"{self.name} answers only a valve of {link.id.plant}, which is not connected"
        if obstacle := valve.obstacle or valve.unmeasured:
            lead = f"{self.name} needs {valve.title}, which is not probed because "
            return obstacle if valve.member is member else lead + obstacle
        if (drive := valve.member.settings.drive(link.id.input, member.settings)) != plan.drive:
            # That valve's plant file has been edited.
            link.plan = plan = Plan(link.response, drive, plan.max_swing)
            link.fitted = link.fitted._replace(plan=plan)
        largest, limit = valve.largest(
            plan.routine.hold * plan.stride * member.settings.sample_time
        )
        if largest < valve.peak and plan.clarity * largest / plan.drive.size < CLEAR:
            return (
                f"it cannot be guarded within {limit}: a probe that keeps to that is too "
                f"small for {self.name} to answer clearly"
            )
        return None

    def candidates(self) -> list[Link]:
        """The links whose routine probes would check it about as well as its best."""
        if not self.usable or not (best := self.usable[0].plan):
            return []
        least, settings = min(0.7 * best.clarity, 2 * CLEAR), self.member.settings
        # With no time_to_harm to meet, a slower check is better than moving one more valve.
        longest = 1.5 * best.routine_samples if settings.plant.samples_to_harm else settings.every
        return [
            link
            for link in self.usable
            if (plan := link.plan) is best
            or (
                plan
                and link.is_good
                and self._may_share(link)
                and not (link.is_lost or link.strikes)
                and self.member.area.valves[link.id].is_following is not False
                and plan.clarity >= least
                and plan.routine_samples <= longest
            )
        ]

    def _may_share(self, link: Link) -> bool:
        """A valve is not probed more often than its own plant file asks, just to spare another."""
        own, other = self.member.settings, self.member.area.valves[link.id].member.settings
        return other.every * other.sample_time <= 1.2 * own.every * own.sample_time

    def use(self, link: Link | None) -> None:
        """For its routine checks."""
        self.routine, known = link, self.forecast
        if not (link and link.plan and (plan := self.usable[0].plan)):
            return
        if not (known and known.plan is plan and known.routine is link.plan):
            self.forecast = Forecast(plan, self.member.settings, link.plan)
            self.checking.set_pace(self.forecast.every, plan.stride)

    def steady_noise(self) -> Array:
        """Its recent samples with every probe that it hears taken out, and no gaps."""
        history = self.member.history
        start = history.count - min(self.member.unbroken, history.kept)
        y, effects = self.between_samples(start, history.count), self.effects(start, history.count)
        return np.asarray((y if effects is None else y - effects)[y == y])

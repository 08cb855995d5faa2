"""One plant as part of an area. It names some of the valves and readings, and keeps their time."""

import math

from plantmark.areas import stored
from plantmark.areas.area import Area
from plantmark.areas.evidence import log_share
from plantmark.areas.fits import OVERHEARD_TICKS, WEIGHTS, overhear
from plantmark.areas.forecast import Slowest, Timeliness
from plantmark.areas.lesson import BROKEN, LAST_TRY, MOST_TICKS
from plantmark.areas.link import Fitted, ValveId
from plantmark.areas.reading import Reading
from plantmark.areas.schedule import Prompt
from plantmark.areas.track import Track
from plantmark.areas.valve import Valve
from plantmark.areas.words import why_unguarded, why_waiting
from plantmark.detection.history import History
from plantmark.detection.method import Json, Model, Observation, Result
from plantmark.detection.permits import Permits
from plantmark.detection.probe.response import ANSWER_LAGS
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.probe.settings import Settings
from plantmark.detection.randomness import Normals

# The ticks that it keeps for a drill's noise, and the samples that it keeps for a survey.
NOISE_TICKS, SURVEYED_SAMPLES = 400, 4000
# In ticks: the longest hold, and the answer to it.
LONGEST_WINDOW = 3 * ANSWER_LAGS // 2
# It is taken to be away once its area has gone on without it for this long.
AWAY_SECONDS, AWAY_PERIODS = 10, 5


class Member:
    def __init__(
        self, id: str, settings: Settings, history: History, normals: Normals, permits: Permits
    ) -> None:
        self.id, self.settings, self.history, self.permits = id, settings, history, permits
        self.secrets, self.threshold = Secrets(normals), math.inf
        self._period, self._inputs = settings.sample_time, len(settings.plant.input_signals)
        self.readings = [Reading(self, output) for output in range(history.width)]
        self.checked = [each for each in self.readings if not each.is_watched]
        self.valves = [Valve(self, input) for input, size in enumerate(settings.size) if size]
        self.tracks: dict[ValveId, Track] = {}
        self.model: Model = Model([None] * history.width)
        #: Before that index, a sample within these bands changes nothing.
        self.calm_until = 0.0
        self.bands: list[tuple[float, float]] = []
        #: Its area's time at its last sample, and that sample's number.
        self.time, self.seq = 0.0, 0
        self.is_standby = self.is_suspended = self.in_alarm = self.is_accused = False
        self.is_away = self.is_at_limit = False
        #: The readings that have just answered, and the events that are still to be logged.
        self.answered: list[int] = []
        self.events: list[tuple[str, Json]] = []
        #: Its own responses come from its plant file. Any that it lacks are known to be nothing.
        self.is_given = self.is_whole = False
        self.learning_samples = 0
        self.learnt: Json | None = None
        self.drilled: Slowest | None = None
        self._is_unpublished = False
        self._unbroken_from = self._block_began = history.count
        self._next_overhearing, self._overhearings = history.count + OVERHEARD_TICKS, 0
        self.area = Area()
        self.area.members[id] = self
        self.area.join(self)

    def _break_off(self) -> None:
        """No more samples are coming, so no valve may wait for them."""
        for valve in self.valves:
            valve.stop()
        for reading in self.readings:
            reading.checking.evidence.void()
            reading.checking.interrupt()
        self.permits.end_turns()

    def leave(self) -> None:
        self._break_off()
        for track in self.tracks.values():
            track.move(self.position, 0.0)
        self.area.part_with(self)

    def track(self, valve: ValveId) -> Track:
        if not (track := self.tracks.get(valve)):
            track = self.tracks[valve] = Track()
        return track

    @property
    def position(self) -> float:
        """Its area's time, as an index of its own samples."""
        return self.history.count - 1 + min((self.area.time - self.time) / self._period, 1)

    @property
    def unbroken(self) -> int:
        return self.history.count - max(self._unbroken_from, self.history.usable_from)

    @property
    def is_halted(self) -> bool:
        """Whether its readings go unchecked."""
        return self.is_suspended or self.in_alarm or self.is_away

    @property
    def obstacle(self) -> str | None:
        """Why none of its valves may move."""
        if self.is_standby or self.is_suspended:
            return "it is in standby, so no watermark is sent"
        return "it is in alarm" if self.in_alarm else "it is silent" if self.is_away else None

    @property
    def is_open_loop(self) -> bool:
        is_blind = any(each.is_repeating or each.checking.is_unanswered for each in self.readings)
        return bool(is_blind or self.obstacle or any(each.is_doubted for each in self.valves))

    def wake(self) -> None:
        self.calm_until = 0

    # Taking in a sample

    def tick(self, samples: int = 1) -> None:
        """The area's clock is that of whichever member's samples say that it is latest."""
        area, time = self.area, self.time + samples * self._period
        if time > area.time + 1e-6 * self._period:
            area.time = time
        self.time = area.time

    def observe(self, sample: Observation) -> float:
        area, history, lost = self.area, self.history, sample.lost
        self.tick(min(1 + lost, history.kept))
        self.seq, is_urgent = sample.seq, False
        if lost >= ANSWER_LAGS:
            self._unbroken_from = history.count - 1
        if sample.is_suspended:
            history.usable_from = history.count
        modes = sample.standby, sample.is_at_limit, sample.is_suspended, False
        if modes != (self.is_standby, self.is_at_limit, self.is_suspended, self.is_away):
            self.is_standby, self.is_at_limit, self.is_suspended, self.is_away = modes
            area.is_stale = True
            for reading in () if sample.standby else self.readings:
                reading.forget_standby()
        if lost or sample.base or sample.standby or not sample.applied or not self.calm_until:
            self._note_delivery(sample)
        for reading in self.readings:
            is_urgent |= self._watch(reading, sample)
        if sample.ends_block:
            self._end_block()
        area.judge_pool()
        area.refresh(is_urgent=is_urgent)
        for reading in self.checked:
            if self.is_halted:
                reading.checking.halt()
            else:
                reading.checking.advance()
        if self.answered or self._is_unpublished:
            area.refresh(is_urgent=True)
        return self.statistic

    def _note_delivery(self, sample: Observation) -> None:
        for valve in self.valves:
            valve.note_delivery(sample.lost, applied=sample.applied, is_standby=sample.standby)
            base = sample.base[valve.id.input] if sample.base else None
            if not sample.standby:
                valve.note_supply(sample.lost, base, applied=sample.applied)

    def _watch(self, reading: Reading, sample: Observation) -> bool:
        """Returns whether it has just passed its `probe_between`."""
        value, was_outside, checking = reading.latest, reading.is_outside, reading.checking
        if reading.has_stop and value == value:
            reading.is_outside = not reading.between[0] <= value <= reading.between[1]
            self.area.is_stale |= reading.is_outside != was_outside
        if (is_repeating := reading.output in sample.repeating) != reading.is_repeating:
            reading.is_repeating, self.area.is_stale = is_repeating, True
            if not is_repeating and (checking.is_unanswered or checking.schedule.given_up):
                checking.start_afresh()
        reading.may_repeat = is_repeating or reading.output in sample.matched
        if reading.may_repeat and sample.ends_block:
            checking.is_suspect = True
            checking.prompt(Prompt.REPEAT)
        is_far = (off := abs(value - reading.strays.level)) > reading.strays.reach
        if (
            is_far
            and not self.obstacle
            and off > math.hypot(reading.strays.reach, reading.leeway())
        ):
            self.prompt(Prompt.STRAY)
            self.area.note_stray()
        return reading.is_outside and not was_outside

    def _end_block(self) -> None:
        history, area = self.history, self.area
        samples = min(history.count - self._block_began, len(history.values) // history.width)
        block, self._block_began = history.last(samples), history.count
        for reading in self.readings:
            is_probed = reading.leeway(samples) > 0
            reading.strays.follow(block[reading.output :: history.width], is_probed=is_probed)
            if not reading.is_checkable:
                if not reading.usable and (
                    reading.trouble != BROKEN or self.unbroken >= LAST_TRY * WEIGHTS
                ):
                    reading.diagnose(None, is_thorough=True)
                # The wait for other valves may have run out.
                area.is_stale |= reading.is_proved and not (reading.is_watched or area.lesson)
        area.is_stale |= bool(area.lesson and 0 < area.lesson.waits_until <= area.time)
        for other in area.members.values():
            patience = max(AWAY_SECONDS, AWAY_PERIODS * other.settings.sample_time)
            if area.time - other.time > patience and not other.is_away:
                other.is_away = area.is_stale = True
                other._break_off()
        if history.count >= self._next_overhearing:
            for track in self.tracks.values():
                track.forget_before(history.count - 2 * history.kept)
            self._overhearings += 1
            wait = 0 if overhear(self, self._overhearings) else OVERHEARD_TICKS // 4
            self._next_overhearing = history.count + wait

    def prompt(self, why: Prompt) -> None:
        for reading in self.checked:
            reading.checking.prompt(why)

    # Answering it

    def act(self, base: list[float] | None, in_alarm: bool) -> Result:
        if in_alarm != self.in_alarm:
            self.in_alarm, self.area.is_stale = in_alarm, True
        for valve in self.valves:
            if self.obstacle:
                valve.stop()
            else:
                valve.move(base[valve.id.input] if base else None)
        if self.answered or self._is_unpublished:
            self.area.refresh(is_urgent=True)
        if self._is_unpublished:
            self._is_unpublished, self.learnt = False, stored.learnt_of(self)
        result, self.answered = self.standing, []
        events = [each.checking.next_event for each in self.checked]
        events += [each.next_event for each in self.valves]
        is_restless = self.area.is_stale or any(each.is_outside for each in self.readings)
        self.calm_until = 0 if is_restless else min(events, default=math.inf)
        self.bands = [each.calm_band() for each in self.readings]
        return result

    @property
    def statistic(self) -> float:
        against = max([each.checking.evidence.log_r for each in self.checked], default=0.0)
        if against <= 0:
            return 0.0
        return max(against + log_share(len(self.checked), is_pooled=self.area.is_pooled), 0.0)

    @property
    def standing(self) -> Result:
        watermark, obstacles, learning, unanswered = [0.0] * self._inputs, {}, {}, []
        for valve in self.valves:
            watermark[valve.id.input] = valve.sent
        for reading in self.checked:
            if obstacle := why_unguarded(reading):
                obstacles[reading.output] = obstacle
            if reading.is_learning:
                learning[reading.output] = why_waiting(reading)
            if reading.checking.is_unanswered:
                unanswered.append(reading.output)
        statistic, answered = self.statistic, self.answered
        return Result(watermark, statistic, None, answered, obstacles, False, learning, unanswered)

    # Learning

    def learn(self, reading: Reading, valve: ValveId, fitted: Fitted) -> None:
        was_checked = bool(reading.usable)
        reading.learn(valve, fitted)
        if reading.links[valve].is_good:
            self.note_learnt()
            if not (was_checked or reading.is_watched):
                # It has answered, to the last stretch of the lesson.
                self.answered.append(reading.output)
                reading.checking.schedule.restart(self.history.count - 1)

    def note_learnt(self) -> None:
        self._is_unpublished = True
        self.wake()

    def relearn(self) -> None:
        """Drop all that is known of its readings, and of its valves."""
        for reading in self.readings:
            reading.checking.start_afresh()
            reading.checking.evidence.clear()
            reading.forecast, reading.checking.is_suspect = None, False
            reading.set_links({})
        for other in (each for each in self.area.members.values() if each is not self):
            for reading in other.readings:
                reading.set_links({k: v for k, v in reading.links.items() if k.plant != self.id})
            other.note_learnt()
        for valve in self.valves:
            valve.stop()
        self.valves = [Valve(self, valve.id.input) for valve in self.valves]
        self.is_given = self.is_whole = self._is_unpublished = False
        self.learnt, self.drilled, self.learning_samples = None, None, 0
        self.area.join(self)
        self.area.refresh()

    def review(self) -> None:
        """After its area's review."""
        area, lead = self.area, self.lead
        timeouts = [None if r.is_watched else r.checking.answer_timeout for r in self.readings]
        model = Model(timeouts)
        if lead and lead.forecast:
            plan = lead.forecast.plan
            holds = plan.routine.hold * plan.stride, plan.escalated.hold * plan.stride
            model = Model(timeouts, *holds, lead.forecast.every)
        self.model = self.model if model == self.model else model
        kept = [NOISE_TICKS * each.stride for each in self.readings]
        kept.append(OVERHEARD_TICKS * (len(area.valves) > 1))
        if not self.settings.plant.watermark.armed:
            kept.append(SURVEYED_SAMPLES)
        if lesson := area.lesson:
            kept += [(MOST_TICKS + WEIGHTS) * lesson.stride_of(each) for each in self.readings]
        self.history.kept = max(kept)
        self.wake()

    # How it stands

    @property
    def lead(self) -> Reading | None:
        """The reading that is most in doubt, or else the first that is checked."""
        checked = (each for each in self.checked if each.forecast)
        return max(checked, key=lambda each: max(each.checking.evidence.log_r, 0), default=None)

    @property
    def verdict(self) -> Timeliness | None:
        """What comes before the harm, by its last drill or else by the forecast."""
        times = [each.forecast.slowest for each in self.checked if each.forecast]
        if not (times and (harm := self.settings.plant.samples_to_harm)):
            return None
        return (self.drilled or Slowest(*map(max, zip(*times)))).verdict(harm)

    @property
    def failure(self) -> str | None:
        """Why learning has stopped, while that leaves a reading with no valve to check it."""
        is_lacking = not all(each.is_proved or each.is_learning for each in self.checked)
        return next((each.failure for each in self.valves if each.failure and is_lacking), None)

    @property
    def secrecy_delay(self) -> float:
        """In seconds. No reading this old can tell of a sign that is still to be scored."""
        area = self.area
        strides = [
            link.plan.stride * each.member.settings.sample_time
            for each in area.readings
            for link in each.links.values()
            if link.plan
        ]
        if lesson := area.lesson:
            strides.append(lesson.stride * lesson.valve.member.settings.sample_time)
        return LONGEST_WINDOW * max(strides, default=self._period)

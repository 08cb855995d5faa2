"""Learns how every reading of an area answers one valve, from back-to-back probes at one pace.

The loops' own controllers run meanwhile. One reading is fitted at each sample, so that no reply
waits long.
"""

from plantmark.areas.fits import FIRST_TRY, WEIGHTS, fit_response, fitted_from, is_even
from plantmark.areas.link import SIGNIFICANT, SUSPECTED, Fitted
from plantmark.areas.reading import SLOW, Reading
from plantmark.areas.syllabus import PROMISING, Course, can_slow, stages_of
from plantmark.areas.valve import Valve
from plantmark.detection.probe.fitting import Fit
from plantmark.detection.probe.gaps import update_interval
from plantmark.detection.probe.plan import CLEAR, DETECTABLE, SHORTEST_HOLD, Plan
from plantmark.detection.probe.response import NOISE_LAGS
from plantmark.detection.probe.settings import STRIDE_GROWTH
from plantmark.plant.method_checks import FEWEST_SAMPLES_BETWEEN_CHECKS

# In rows for each weight that is fitted: the fewest to judge by, and the most that are worth
# waiting for before a slower pace is tried. With no slower pace left, a faint answer gets the time
# that one would have had.
EARLY_TRY, LAST_TRY = 6, 12
MOST_TICKS = STRIDE_GROWTH * LAST_TRY * WEIGHTS
# The share of the answer's energy that may be the fit's own noise: about 17% in amplitude.
MOST_ERROR = 0.03
# Another plant's valve that is heard this clearly spares a reading the learning of its own.
FAIR = 4.0
# A first size that few processes will feel: an eighth of `peak`, as a rule.
FIRST_SCALE = 0.25
# Until its effect on a limit is measured, a valve starts at this share of that size. Each probe is
# CREEP times the last, or smaller if a limited reading has moved by the share NEAR of its limit.
FIRST_STEP, CREEP, NEAR = 0.25, 1.2, 0.3
# In ticks. A valve near its limit goes in and out of standby, and would never finish a lesson.
LONGEST_PAUSE = 2 * WEIGHTS
# A stretch in which a limited reading fell silent is taken again, but not for ever.
MOST_RETAKES = 3
# In ticks.
SHORTEST_FIT = FIRST_TRY * WEIGHTS + NOISE_LAGS

PAUSED = "learning is paused while a reading has strayed past {}"
BROKEN = (
    "the stream broke off too often for the loop to be learnt. It tries again once it is steady"
)


class Lesson:
    def __init__(self, valve: Valve, course: Course, readings: list[Reading]) -> None:
        self.valve, self.course, member = valve, course, valve.member
        self._stage, self.stride = course.stage, course.stride
        self._is_usual_pace = course.stride == stages_of(valve)[course.stage]
        self._is_last = course.stage + 1 == len(stages_of(valve))
        #: The readings for whose sake it goes on.
        self.holders = readings
        # The valve's own readings that no valve checks. They decide the pace and the size.
        self._pupils = [
            each
            for each in member.readings
            if self._is_usual_pace
            and not each.is_watched
            and (each in readings or not each.is_proved)
        ]
        # A limited reading that gives no answer may be replayed, and then hides its swing.
        is_hidden = any(each.limit and not each.hears(valve.id) for each in self._pupils)
        self._is_loud = (
            not is_hidden and valve.is_loud and valve.stage == course.stage and bool(self._pupils)
        )
        # Where nobody has chosen a size, or a limit may not bear it, it starts small and doubles.
        starts_small = member.settings.is_size_auto or bool(member.area.limited)
        self._scale = FIRST_SCALE if starts_small and not course.stage else 1.0
        self.is_active = self.is_over = False
        #: While it is paused, the area's time at which another lesson may take its place.
        self.waits_until = 0.0
        #: Why it is not probing just now, and the limit that has lately kept its probes small.
        self.obstacle: str | None = None
        self._limit, self._step, self._is_near_limit = "", FIRST_STEP, False
        self._fits: dict[Reading, tuple[Fit, int]] = {}
        self._done: list[Reading] = []
        self._retakes = MOST_RETAKES
        self._begin()

    def _begin(self) -> None:
        self._began, self._probed = self.valve.member.history.count, 0
        self._next_try = self.stride * SHORTEST_FIT
        self._queue: list[Reading] = []
        self._is_growing = self._is_resting = self._is_spoilt = False
        self._began_at = self.valve.member.area.time

    def runs_on(self, valve: Valve) -> bool:
        return self.is_active and valve is self.valve and valve.member.permits.may_learn

    def waits(self) -> bool:
        """It cannot go on just now. A short pause is waited out, to keep what it has heard."""
        member = self.valve.member
        if self.is_active:
            self.is_active = False
            ticks = min(self._probed / self.stride, LONGEST_PAUSE)
            self.waits_until = member.area.time + ticks * self.stride * member.settings.sample_time
        if member.area.time >= self.waits_until:
            self.waits_until = 0.0
        return bool(self.waits_until)

    def stride_of(self, reading: Reading) -> int:
        """In the reading's samples. 0 if it cannot take part at this pace."""
        seconds = self.stride * self.valve.member.settings.sample_time
        stride = round(seconds / reading.member.settings.sample_time)
        return stride if self._is_usual_pace or stride == 1 or reading in self.holders else 0

    @property
    def samples_left(self) -> tuple[int, int]:
        """Of the valve's: to the next try, and at most until its own readings are given up."""
        strides = stages_of(self.valve)[self._stage :]
        stages = LAST_TRY * WEIGHTS * (sum(strides) + (STRIDE_GROWTH - 1) * strides[-1])
        to_next_try = max(self._next_try - self._probed, 0)
        return to_next_try, max(stages - self._probed, to_next_try)

    def move(self, room: float) -> None:
        """Send the next probe, unless it would be wasted or might do harm."""
        valve, member = self.valve, self.valve.member
        if self.obstacle or (self._is_loud and not member.permits.take_peak_turn()):
            return
        ticks = int(member.secrets.between(SHORTEST_HOLD, STRIDE_GROWTH * SHORTEST_HOLD))
        hold, size = ticks * self.stride, valve.peak if self._is_loud else valve.size
        allowed, size = (
            valve.room(hold * member.settings.sample_time),
            min(self._scale * size, room),
        )
        if valve.unmeasured:
            self._step *= CREEP ** (-2 if self._is_near_limit else 1)
            self._step, self._is_near_limit = min(max(self._step, FIRST_STEP), 1), False
            size *= self._step
        if allowed.alone < size:
            self._limit, size = allowed.limit, allowed.alone
        # A valve that cannot keep up is still linear in steps of one size.
        self._is_resting = bool(self._stage) and not self._is_resting
        if allowed.now < size / 2 and allowed.owed:
            valve.take_back(allowed, size, hold)
        elif self._is_resting:
            valve.hold(0.0, hold)
        else:
            valve.hold(member.secrets.sign() * min(size, allowed.now), hold)

    def _watch_limits(self) -> None:
        """Pause while a reading is past its limit, and note how near the unmeasured ones come."""
        self.obstacle = None
        for reading in self.valve.member.area.limited:
            limit, off = reading.limit, abs(reading.latest - reading.strays.level)
            if not (limit and reading.is_listening) or reading.member.is_standby:
                continue
            if self.valve.id not in reading.links:
                self._is_near_limit |= not off < NEAR * limit.max_swing
            if off > limit.max_swing and off > limit.max_swing + reading.leeway() / 2:
                self.obstacle = PAUSED.format(limit.description)

    def advance(self) -> None:
        """At each of the valve's samples."""
        valve, member = self.valve, self.valve.member
        self._watch_limits()
        if self.obstacle and not valve.probe:
            valve.release()
        if member.history.count <= valve.held_until:
            self._probed += 1
            member.learning_samples += 1
        if not self._queue and self._probed >= self._next_try:
            self._next_try = self._probed + self.stride * WEIGHTS
            self._queue = [
                each
                for each in sorted(member.area.readings, key=lambda each: each not in self.holders)
                if each not in self._done and self.stride_of(each)
            ]
        if not self._queue:
            return
        reading = self._queue.pop(0)
        self.holders = [each for each in self.holders if each is not reading]
        if self._try(reading):
            self.holders.append(reading)
        if not self._queue:
            self._end_try()

    def _end_try(self) -> None:
        if not self.holders:
            self._conclude()
        elif self._is_spoilt:
            self._retakes -= 1
            self._begin()
        elif self._is_growing:
            self._scale *= 2
            self._begin()
        else:
            # A first fit is mostly its own error, so the next may allow larger probes.
            self._limit = ""

    def _try(self, reading: Reading) -> bool:
        """Fit one reading. Returns whether the lesson should go on for it."""
        valve, old, stride = self.valve, reading.links.get(self.valve.id), self.stride_of(reading)
        if (old and old.is_final) or reading not in valve.member.area.readings:
            return False
        is_pupil, is_owed = reading in self._pupils, bool(reading.limit and not old)
        ticks = min((valve.member.history.count - self._began) // self.stride, MOST_TICKS)
        found = fit_response(reading, valve, ticks, stride) if reading.is_listening else None
        if not found:
            is_needed = is_pupil or is_owed or not (old or reading.is_watched or reading.is_proved)
            if is_needed and reading.is_listening and self._probed > MOST_TICKS * self.stride:
                reading.trouble, valve.member.area.is_stale = BROKEN, True
                self._begin()
            return is_needed
        (fit, rows), self._fits[reading] = found, found
        was_silent = reading.checking.last_silence > self._began_at and self._retakes
        if was_silent and reading.is_bound and fit.significance < SIGNIFICANT:
            # It may have been replayed meanwhile, which would hide what the valve does to it.
            self._is_spoilt = True
            return True
        fitted = fitted_from(fit, reading, valve, stride, self._stage)
        tried = max(rows, self._probed // self.stride // STRIDE_GROWTH) // WEIGHTS
        goes_on = self._goes_on(reading, fit, fitted.plan, tried)
        if goes_on:
            fitted = fitted._replace(plan=None)
        elif fitted.plan:
            fitted = fitted._replace(is_settled=self._is_enough(reading, fitted.plan))
            self._done.append(reading)
        if old and _is_better(old.fitted, fitted):
            is_enough = bool(old.plan and not goes_on and self._is_enough(reading, old.plan))
            fitted = old.fitted._replace(stage=self._stage, is_settled=is_enough or old.is_good)
        reading.member.learn(reading, valve.id, fitted)
        if reading.limit and not goes_on and fit.significance < SIGNIFICANT:
            goes_on = self._is_unsure_of(reading, tried)
        return goes_on

    def _is_enough(self, reading: Reading, plan: Plan) -> bool:
        """Whether a reading should make do with a link that is not clear."""
        is_last_pace = not can_slow(self.valve, self._stage)
        if reading.member is self.valve.member:
            return is_last_pace and reading in self._pupils
        return plan.clarity >= (DETECTABLE if is_last_pace and not reading.member.valves else FAIR)

    def _goes_on(self, reading: Reading, fit: Fit, plan: Plan | None, tried: int) -> bool:
        is_pupil = reading in self._pupils
        provers = sum(link.is_good for link in reading.links.values())
        if not is_pupil and (reading.is_watched or provers >= (1 if self._stage else 2)):
            return False
        is_rough = fit.error > MOST_ERROR or fit.significance < SIGNIFICANT or not is_even(fit)
        if is_rough and self._scale < 1 and not self._limit:
            self._is_growing = True
            return True
        last_try = STRIDE_GROWTH * LAST_TRY if is_pupil and self._is_last else LAST_TRY
        if fit.significance < SIGNIFICANT:
            # Significance grows with the rows, so the last try can be foretold.
            is_hopeful = _foretold(fit, tried) * last_try / LAST_TRY >= SIGNIFICANT - 1
            # The first few tries are too noisy to give up on, unless they show nothing at all.
            is_worth_a_look = is_pupil or (not self._stage and fit.significance >= PROMISING)
            is_early = is_worth_a_look and tried <= (
                LAST_TRY if is_pupil and self._is_last else EARLY_TRY
            )
            return tried < last_try and (is_hopeful or is_early)
        if is_rough and tried < LAST_TRY:
            return True
        if not plan:
            return is_pupil and is_even(fit) and tried < last_try and self._is_last
        # A first estimate that is nearly clear is worth refining.
        is_near = not (plan.is_clear or plan.is_cut_short) and plan.clarity >= CLEAR / 2
        return is_pupil and is_near and can_slow(self.valve, self._stage) and tried < LAST_TRY

    def _is_unsure_of(self, reading: Reading, tried: int) -> bool:
        """Whether the mere error of a fit would keep this valve's probes small."""
        valve, limit = self.valve, reading.limit
        assert limit
        hold = STRIDE_GROWTH * SHORTEST_HOLD * self.stride * valve.member.settings.sample_time
        allowed = limit.alone(reading.links[valve.id], hold)
        # A valve that sticks answers small probes weakly, so they must not vouch for large ones.
        self._is_growing |= self._scale < 1 and not self._limit
        return self._is_growing or (allowed < 2 * valve.peak and tried < LAST_TRY)

    def _conclude(self) -> None:
        valve, member = self.valve, self.valve.member
        self.is_over, self.is_active, member.area.is_stale = True, False, True
        member.permits.end_turns()
        if not valve.probe:
            valve.release()
        for each in member.area.members.values():
            each.note_learnt()
        left = [r for r in self._pupils if not ((link := r.links.get(valve.id)) and link.is_good)]
        if not left or self._stage < valve.stage:
            return
        found = [self._fits[each] for each in left if each in self._fits]
        foretold = 1 + min((_foretold(fit, rows // WEIGHTS) for fit, rows in found), default=0)
        # The last stage has no other to fall back on, so it takes no chance on `size`.
        is_next_last = self._stage + 2 == len(stages_of(valve))
        is_faint = foretold < SIGNIFICANT / (1 if is_next_last else 2)
        valve.is_loud |= is_faint or not can_slow(valve, self._stage)
        valve.stage = self._stage + 1
        if self._is_last:
            cause, advice = self._explain(left)
            valve.failure = f"learning has stopped: {cause}. {advice}. Then relearn"

    def _explain(self, left: list[Reading]) -> tuple[str, str]:
        names, settings = ", ".join(each.name for each in left), self.valve.member.settings
        if self._limit:
            return (
                f"the loop cannot be guarded within {self._limit}, as probes that keep to that get "
                f"no clear answer from {names}",
                "Raise that limit, or lengthen every",
            )
        now = self.valve.member.history.count
        interval = max(update_interval(each.between_samples(self._began, now)) for each in left)
        if interval > STRIDE_GROWTH * self.stride:
            seconds = interval * settings.sample_time
            every = FEWEST_SAMPLES_BETWEEN_CHECKS * seconds
            return SLOW.format(names, seconds), f"Set every and response_time to {every:.0f}s"
        fits = [self._fits[each][0] for each in left if each in self._fits]
        if all(fit.significance >= SIGNIFICANT and not is_even(fit) for fit in fits):
            return (
                f"the answer from {names} came and went",
                "The valve may stick, or the reading may have been replayed. Raise size",
            )
        return (
            f"no answer to the probes was heard from {names}, so the loop cannot be guarded at "
            "these settings",
            "Check that the bias reaches the valve and that the reading is live. If so, raise size "
            "and peak, or for a slow plant lengthen every and give response_time. Mark an output "
            "that no valve moves as watched",
        )


def _is_better(old: Fitted, new: Fitted) -> bool:
    was, now = old.response, new.response
    if max(old.significance, new.significance) < SUSPECTED and was.stride == now.stride:
        # Both are mere noise, which bounds the response. The fit with less of it knows more.
        return bool(was.B @ was.B < now.B @ now.B)
    return _merit(old) > _merit(new)


def _merit(fitted: Fitted) -> tuple[bool, float]:
    return fitted.significance >= SIGNIFICANT, fitted.plan.clarity if fitted.plan else 0.0


def _foretold(fit: Fit, tried: int) -> float:
    """How far its significance should be above chance by the last try."""
    return (fit.significance - 1) * LAST_TRY / tried

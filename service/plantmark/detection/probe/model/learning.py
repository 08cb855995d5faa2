"""Learns a loop's answer from back-to-back probes, while its own controller runs.

It tries ever longer ticks, until each sensor's answer is clear or there are none left to try.
"""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.method import Json, Progress
from plantmark.detection.permits import Permits
from plantmark.detection.probe.history import History, is_unread
from plantmark.detection.probe.model.fitting import MISFIT, Fit, fit_sensor, usable
from plantmark.detection.probe.model.plan import CLEAR, SHORTEST_HOLD, Plan
from plantmark.detection.probe.model.response import ANSWER_LAGS, NOISE_LAGS, Response, least_noise
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.probe.settings import STRIDE_GROWTH, Settings
from plantmark.plant.method_checks import FEWEST_SAMPLES_BETWEEN_CHECKS

# In rows for each weight that is fitted: the fewest that give a sound fit, and the most that are
# worth waiting for before a slower pace is tried.
FIRST_TRY, LAST_TRY = 5, 12
# By chance a recording passes this less than once in 1e12 tries.
SIGNIFICANT = 6.0
# The share of the answer's energy that may be the fit's own noise: about 17% in amplitude.
MOST_ERROR = 0.03
# A first size that few processes will feel: an eighth of `peak`, as a rule.
FIRST_SCALE = 0.25

UNREAD = "too many readings of {} are missing, or are so far off that they must be fault codes"
BROKEN = (
    "the stream broke off too often for the loop to be learnt. It tries again once it is steady"
)

_large_fits = ThreadPoolExecutor(1, "fit")


class Learning:
    def __init__(
        self, settings: Settings, names: list[str], secrets: Secrets, permits: Permits
    ) -> None:
        self._settings, self._names = settings, names
        self._secrets, self._permits = secrets, permits
        self._moved: list[int] = np.flatnonzero(settings.size).tolist()
        self._needed = [i for i in range(len(names)) if i not in settings.watched]
        self._weights = NOISE_LAGS + ANSWER_LAGS * len(self._moved)
        # With one stride only, the second stage differs in its size.
        self._strides = settings.strides * (2 if len(settings.strides) == 1 else 1)
        self.failure: str | None = None
        #: Why it is not probing just now, if that is not for want of a turn.
        self.obstacle: str | None = None
        self.samples = 0  # for which the plant has been probed, over restarts too
        # The share of `size` in use. Where nobody has chosen a size, or a limit may not bear it,
        # it starts small and doubles.
        self._scale: float | None = None
        self._limit = ""  # the one that has lately kept its probes small
        self._begin_stage(0, is_loud=False)

    def _begin_stage(self, stage: int, *, is_loud: bool) -> None:
        self._stage, self._is_loud, self._stride = stage, is_loud, self._strides[stage]
        inputs, kept = len(self._settings.size), 3 * LAST_TRY * self._weights
        self.history = History(len(self._names), inputs, self._stride, kept, ANSWER_LAGS)
        self._tries, self._next_try = FIRST_TRY, FIRST_TRY * self._weights + NOISE_LAGS
        self._probed_ticks = 0
        self._fitting: Future[list[Fit | None]] | None = None
        self._bias, self._held_until = [0.0] * inputs, [0] * inputs

    @property
    def is_listening(self) -> bool:
        return self._permits.may_learn and not (self.failure or self._fitting)

    @property
    def progress(self) -> Progress:
        to_next_try = max(self._next_try - self._probed_ticks, 0) * self._stride
        strides = [*self._strides[self._stage : -1], STRIDE_GROWTH * self._strides[-1]]
        stages = LAST_TRY * self._weights * sum(strides)
        to_the_end = max(stages - self._probed_ticks * self._stride, to_next_try)
        return Progress(self.samples, self.samples + to_next_try, self.samples + to_the_end)

    def interrupt(self, seq: int) -> None:
        self._permits.end_turns()

    def bias(self, room: list[float], seq: int, *, is_starved: bool) -> list[float] | None:
        """The next tick's. None while a probe would be wasted."""
        settings, tick = self._settings, self.history.tick
        has_room = all(room[input] >= settings.least_room[input] for input in self._moved)
        self.obstacle = self._find_obstacle() if self.is_listening else None
        if self.obstacle or is_starved or not (self.is_listening and has_room):
            self.interrupt(seq)
            return None
        if self._is_loud and not self._permits.take_peak_turn():
            return None
        if self._scale is None:
            starts_small = settings.is_size_auto or self._permits.swing_limits.exist
            self._scale = FIRST_SCALE if starts_small and not self._stage else 1.0
        sizes, self._bias = settings.peak if self._is_loud else settings.size, self._bias.copy()
        for input in self._moved:
            if tick >= self._held_until[input]:
                hold = self._secrets.between(SHORTEST_HOLD, STRIDE_GROWTH * SHORTEST_HOLD)
                self._held_until[input] = tick + int(hold)
                # A valve that cannot keep up is still linear in steps of one size.
                is_rest = self._bias[input] and self._stage
                size = min(self._scale * float(sizes[input]), room[input])
                self._bias[input] = 0.0 if is_rest else self._draw(input, size, int(hold))
        self.samples += self._stride
        self._probed_ticks += 1
        return self._bias

    def _draw(self, input: int, size: float, ticks: int) -> float:
        limits, hold = self._permits.swing_limits, ticks * self._stride
        room = limits.room(input, hold, sample := self.history.tick * self._stride)
        if room.alone < size:
            self._limit = room.limit
        bias = self._secrets.sign() * min(size, room.now)
        limits.note_probe(input, hold, sample, bias)
        return bias

    def _find_obstacle(self) -> str | None:
        if limit := self._permits.swing_limits.exceeded:
            return f"learning is paused while a reading has strayed past {limit}"
        history, stage = self.history, LAST_TRY * self._weights
        if self.samples > 3 * stage * sum(self._strides):
            if history.unbroken < stage:
                return BROKEN
            self.samples = 0
            self._begin_stage(self._stage, is_loud=self._is_loud)
        if history.unbroken < NOISE_LAGS:
            return None
        y = history.last(NOISE_LAGS).own
        unread = [i for i in self._needed if is_unread(y[:, i], np.inf)]
        return UNREAD.format(self._named(unread)) if unread else None

    def update(self) -> Plan | None:
        """At each tick. Returns the plan, once there is one."""
        if self._fitting:
            if not self._fitting.done():
                return None
            fits, self._fitting = self._fitting.result(), None
            return self._judge(fits)
        if self.failure or self._probed_ticks < self._next_try:
            return None
        y, u, _ = self.history.last(len(self.history))
        # Ticks at which nothing was sent teach nothing of the answer.
        y = np.where(np.convolve(u.any(axis=1), np.ones(ANSWER_LAGS))[: len(y), None], y, np.nan)
        rows = min(int(usable(y[:, sensor])[1].sum()) for sensor in self._needed)
        if (short := self._tries * self._weights - rows) > 0:
            self._next_try = self._probed_ticks + max(short, NOISE_LAGS)
            return None
        # Two inputs by two sensors take a few milliseconds. More would hold up other plants.
        if len(self._names) * len(self._moved) <= 2 * 2:
            return self._judge(self._fit_all(y, u))
        self._fitting = _large_fits.submit(self._fit_all, y, u)
        return None

    def _fit_all(self, y: Array, u: Array) -> list[Fit | None]:
        return [fit_sensor(each, u[:, self._moved], FIRST_TRY * self._weights) for each in y.T]

    def _judge(self, all_fits: list[Fit | None]) -> Plan | None:
        fits = {i: fit for i in self._needed if (fit := all_fits[i])}
        tried, self._tries = self._tries, self._tries + 1
        self._next_try = self._probed_ticks + self._weights
        is_last_stage = self._stage + 1 == len(self._strides)
        can_slow = not is_last_stage and self._strides[self._stage + 1] > self._stride
        unheard = [i for i, fit in fits.items() if fit.significance < SIGNIFICANT]
        # A plant that was replayed for part of the time answers in some stretches only.
        uneven = [i for i, fit in fits.items() if np.abs(fit.gains - 1).max() > MISFIT]
        # Significance grows with the rows, so the last try can be foretold.
        foretold = 1 + (min(fit.significance for fit in fits.values()) - 1) * LAST_TRY / tried
        is_hopeless = foretold < SIGNIFICANT and 2 * tried > LAST_TRY and not is_last_stage
        is_over = tried >= LAST_TRY or is_hopeless
        if is_last_stage and unheard and tried < STRIDE_GROWTH * LAST_TRY:
            # With no slower pace left, a faint answer gets the time that one would have had.
            is_over = is_over and 1 + (foretold - 1) * STRIDE_GROWTH < SIGNIFICANT
        is_rough = any(fit.error > MOST_ERROR for fit in fits.values())
        if (unheard or uneven or is_rough) and self._scale and self._scale < 1:
            # It stays long enough for its area to see how far this size moves each reading.
            if not self._permits.swing_limits.exist or tried >= 2 * FIRST_TRY:
                self._scale *= 2
                self._begin_stage(0, is_loud=False)
            return None
        if not (unheard or uneven or (is_rough and not is_over)):
            plan = Plan(self._response(all_fits), self._settings)
            unheard = plan.unreached
            if not unheard and (plan.is_clear or not can_slow):
                self._permits.end_turns()
                return plan
            if is_last_stage:
                # The noise may yet fall, as its area learns to take its neighbours' probes out.
                is_over = tried >= STRIDE_GROWTH * LAST_TRY
            else:
                # A first estimate that is nearly clear is worth refining.
                is_over = is_over or plan.is_cut_short or plan.least_clarity < CLEAR / 2
        if is_over and not is_last_stage:
            # The last stage has no other to fall back on, so it takes no chance on `size`.
            is_faint = foretold < SIGNIFICANT / (1 if self._stage + 2 == len(self._strides) else 2)
            is_loud = self._is_loud or is_faint or not can_slow
            self._scale = 1.0
            self._begin_stage(self._stage + 1, is_loud=is_loud)
        elif is_over and self._limit:
            self._fail(
                f"the loop cannot be guarded within {self._limit}, as probes that keep to that get "
                f"no clear answer from {self._named(unheard or uneven)}",
                "Raise that limit, or lengthen every",
            )
        elif is_over and unheard and (interval := self._update_interval(unheard)):
            seconds = interval * self._settings.sample_time
            self._fail(
                f"{self._named(unheard)} changes only about once in {seconds:.3g} s, which is too "
                "seldom for probes this short",
                f"Set every and response_time to {FEWEST_SAMPLES_BETWEEN_CHECKS * seconds:.0f}s",
            )
        elif is_over and unheard:
            self._fail(
                f"no answer to the probes was heard from {self._named(unheard)}, so the loop "
                "cannot be guarded at these settings",
                "Check that the bias reaches the valve and that the reading is live. If so, raise "
                "size and peak, or for a slow plant lengthen every and give response_time. Mark an "
                "output that these inputs do not move as watched",
            )
        elif is_over:
            self._fail(
                f"the answer from {self._named(uneven)} came and went",
                "The valve may stick, or the reading may have been replayed. Raise size",
            )
        return None

    def _update_interval(self, sensors: list[int]) -> int:
        """0 unless it is longer than a probe."""
        interval = max(map(self.history.update_interval, sensors))
        return interval if interval > STRIDE_GROWTH * self._stride else 0

    def _named(self, sensors: list[int]) -> str:
        return ", ".join(self._names[sensor] for sensor in sensors)

    def _fail(self, cause: str, advice: str) -> None:
        self.failure = f"learning has stopped: {cause}. {advice}. Then relearn"

    def _response(self, fits: list[Fit | None]) -> Response:
        """A watched sensor's answer is kept too, if it gave one, in case it is guarded later."""
        sizes = self._settings.size
        A, noise = np.zeros((len(fits), NOISE_LAGS + 2)), np.ones(len(fits))
        A[:, :2], B = (1, -1), np.zeros((len(fits), len(sizes), ANSWER_LAGS))
        for sensor, fit in enumerate(fits):
            if fit and fit.significance >= SIGNIFICANT:
                A[sensor], B[sensor, self._moved] = fit.A, fit.B
                noise[sensor] = max(fit.noise, least_noise(B[sensor], sizes))
        return Response(self._stride, A, B, noise)

    @property
    def _tried_with(self) -> list[float]:
        settings = self._settings
        return [*settings.size.tolist(), *settings.peak.tolist(), *self._strides, *settings.watched]

    def save(self) -> Json:
        """The readings are not kept, so a stage starts again after a restart."""
        return {
            "tried_with": self._tried_with,
            "stage": self._stage,
            "is_loud": self._is_loud,
            "samples": self.samples,
            "failure": self.failure,
        }

    def restore(self, saved: Json) -> None:
        if saved["tried_with"] == self._tried_with:
            self._begin_stage(saved["stage"], is_loud=saved["is_loud"])
            self.samples, self.failure = saved["samples"], saved["failure"]

"""Learns a loop's answer from back-to-back probes, while its own controller runs.

It tries ever longer ticks, until each sensor's answer is clear or there are none left to try.
"""

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.detection.method import Json
from plantmark.detection.probe.fitting import Fit, fit, regressors
from plantmark.detection.probe.history import History
from plantmark.detection.probe.plan import CLEAR, Plan
from plantmark.detection.probe.response import ANSWER_LAGS, NOISE_LAGS, Response, least_noise
from plantmark.detection.probe.secret import Secrets
from plantmark.detection.probe.settings import Settings

SHORTEST_HOLD, LONGEST_HOLD = 3, 9
# In rows for each weight that is fitted: the first try, each next one, the last if nothing has
# been heard by then, and the last of all.
FIRST_TRY, NEXT_TRY, LAST_IF_UNHEARD, LAST_TRY = 5, 1.25, 7.5, 12.5
# By chance a recording passes this less than once in 1e12 tries.
SIGNIFICANT = 6.0
HINT = 2.0  # with less, the next stage is louder as well as slower
MOST_ERROR = 0.03
# A plant that was replayed for part of the time answers in some stretches and not in others.
MOST_UNEVENNESS = 0.3


class Learning:
    def __init__(self, settings: Settings, names: list[str], secrets: Secrets) -> None:
        self._settings, self._names, self._secrets = settings, names, secrets
        self._moved: list[int] = np.flatnonzero(settings.size).tolist()
        self._weights = NOISE_LAGS + ANSWER_LAGS * len(self._moved)
        # With one stride only, the second stage differs in its size.
        self._strides = settings.strides * (2 if len(settings.strides) == 1 else 1)
        self.plan: Plan | None = None
        self.failure: str | None = None
        self.samples = 0  # for which the plant has been probed, over restarts too
        self._begin_stage(0, is_loud=False)

    def _begin_stage(self, stage: int, *, is_loud: bool) -> None:
        self._stage, self._is_loud, self.stride = stage, is_loud, self._strides[stage]
        inputs, most = len(self._settings.size), int(LAST_TRY * self._weights) + ANSWER_LAGS
        self.history = History(len(self._names), inputs, self.stride, 2 * most)
        self._runs: list[tuple[Array, Array, Mask]] = []  # those that a break has ended
        self._rows, self._next_try = 0, float(FIRST_TRY * self._weights)
        self._fits: list[Fit] = []
        self._bias, self._held_until = [0.0] * inputs, [0] * inputs

    def interrupt(self) -> None:
        """Call before the history is cleared."""
        if len(self.history) > ANSWER_LAGS:
            self._runs.append(self._run())

    def _run(self) -> tuple[Array, Array, Mask]:
        history = self.history
        y, u = history.last(len(history))
        is_read = np.ones(y.shape, dtype=bool)
        for tick, sensors in history.unread.items():
            is_read[tick - history.tick - 1, sensors] = False
        return y, u[:, self._moved], is_read

    def bias(self, room: list[float]) -> list[float] | None:
        """The next tick's. None while a probe would be wasted."""
        history, settings = self.history, self._settings
        is_unread = any(history.share_unread(i, 8) > 1 / 2 for i in range(len(self._names)))
        if is_unread or any(room[input] < settings.size[input] / 2 for input in self._moved):
            self.interrupt()
            # The notes of what was unread stay, so that it waits for the readings to come back.
            unread = history.unread
            history.clear()
            history.unread = {
                tick: each for tick, each in unread.items() if tick > history.tick - 8
            }
            return None
        sizes, self._bias = settings.peak if self._is_loud else settings.size, self._bias.copy()
        for input in self._moved:
            if history.tick >= self._held_until[input]:
                hold = int(self._secrets.between(SHORTEST_HOLD, LONGEST_HOLD))
                self._held_until[input] = history.tick + hold
                size = min(float(sizes[input]), room[input])
                # A valve that cannot keep up is still linear in steps of one size.
                is_rest = self._bias[input] and self._stage
                self._bias[input] = 0.0 if is_rest else self._secrets.sign() * size
        self.samples += self.stride
        return self._bias

    def update(self) -> None:
        """At each tick. It fits at most one sensor, so that no reply waits long."""
        self._rows += len(self.history) > ANSWER_LAGS
        if self.samples > 2 * LAST_TRY * self._weights * sum(self._strides):
            self._fail("the stream broke off too often for the loop to be learnt")
        if self._rows < self._next_try or len(self.history) <= ANSWER_LAGS:
            return
        if len(self._fits) < len(self._names):
            self._fit(len(self._fits))
        else:
            fits, self._fits = self._fits, []
            self._judge(fits)

    def _fit(self, sensor: int) -> None:
        runs = [*self._runs, self._run()]
        parts = [regressors(y[:, sensor], u, is_read[:, sensor]) for y, u, is_read in runs]
        rows, changes = map(np.concatenate, zip(*parts))
        if len(rows) < 2 * self._weights:
            return
        fits, latest = [fit(rows, changes)], FIRST_TRY * self._weights
        if len(rows) > latest + self._weights:
            # A change of set point passes for noise, so the latest rows alone may do better.
            fits.append(fit(rows[-latest:], changes[-latest:]))
        self._fits.append(min(fits, key=lambda each: each.error))

    def _judge(self, fits: list[Fit]) -> None:
        tried, self._next_try = (
            self._next_try / self._weights,
            self._rows + NEXT_TRY * self._weights,
        )
        is_last_stage = self._stage + 1 == len(self._strides)
        unheard = [i for i, each in enumerate(fits) if each.significance < SIGNIFICANT]
        uneven = [
            i for i, each in enumerate(fits) if np.abs(each.gains - 1).max() > MOST_UNEVENNESS
        ]
        is_rough = any(each.error > MOST_ERROR for each in fits)
        is_over = tried >= (LAST_IF_UNHEARD if unheard and not is_last_stage else LAST_TRY)
        if not (unheard or uneven or (is_rough and not is_over)):
            plan = Plan(self._response(fits), self._settings)
            unheard = [i for i in range(len(fits)) if i not in plan.sensors]
            can_slow = not is_last_stage and self._strides[self._stage + 1] > self.stride
            if not unheard and (plan.is_clear or not can_slow):
                self.plan = plan
                return
            # A first estimate that is nearly clear is worth refining.
            is_over = is_over or plan.is_cut_short or plan.least_clarity < CLEAR / 2
        if is_over and not is_last_stage:
            is_silent = any(each.significance < HINT for each in fits)
            is_no_slower = self._strides[self._stage + 1] == self.stride
            self._begin_stage(self._stage + 1, is_loud=self._is_loud or is_silent or is_no_slower)
        elif is_over and unheard:
            self._fail(
                f"no answer to the probes was heard from {self._named(unheard)}",
                "Check that the bias reaches the valve and that the reading is live. If so, raise "
                "size, or for a slow plant lengthen every and give response_time. Leave out an "
                "output that these inputs do not move",
            )
        elif is_over:
            self._fail(
                f"the answer from {self._named(uneven)} came and went",
                "The valve may stick, or the reading may have been replayed. Raise size",
            )

    def _named(self, sensors: list[int]) -> str:
        return ", ".join(self._names[sensor] for sensor in sensors)

    def _fail(self, cause: str, advice: str = "Mend the link") -> None:
        self.failure = f"learning has stopped: {cause}. {advice}. Then relearn"

    def _response(self, fits: list[Fit]) -> Response:
        sizes = self._settings.size
        B = np.zeros((len(fits), len(sizes), ANSWER_LAGS))
        B[:, self._moved] = [each.B for each in fits]
        noise = [max(each.noise, least_noise(own, sizes)) for each, own in zip(fits, B)]
        return Response(self.stride, np.array([each.A for each in fits]), B, np.array(noise))

    @property
    def _tried_with(self) -> list[float]:
        return [*self._settings.size.tolist(), *self._settings.peak.tolist(), *self._strides]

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

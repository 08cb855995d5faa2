"""How large a learnt plant's next probe is: by its plant file, its wear, and any `max_swing`."""

from collections.abc import Collection

from plantmark.detection.method import stored_or_default
from plantmark.detection.permits import Permits
from plantmark.detection.probe.model.plan import CLEAR, Plan

# With `size: auto`, a routine probe that gets no answer grows by GROWTH, and one that does shrinks
# a little. They balance when this share of checks escalates. An escalation costs about ten routine
# probes' travel, and a larger size would cost more than it saves.
GROWTH, ESCALATED_SHARE = 1.2, 0.025


class Sizes:
    def __init__(self, plan: Plan, permits: Permits) -> None:
        self._plan, self._permits = plan, permits
        #: By input.
        self.routine: list[float] = plan.first_sizes
        #: For each sensor that a reading's limit rules out, that limit.
        self.in_the_way: dict[int, str] = {}

    def ruled_out(self, sample: int) -> Collection[int]:
        """The sensors that would not clearly answer the largest probe that the limits allow."""
        plan, limits = self._plan, self._permits.swing_limits
        self.in_the_way = {}
        for sensor in plan.sensors if limits.exist else ():
            input = plan.inputs[sensor]
            room = limits.room(input, plan.routine.hold * plan.response.stride, sample)
            clarity = plan.clarity[sensor] * room.alone / plan.settings.size[input]
            if room.alone < plan.settings.peak[input] and clarity < CLEAR:
                self.in_the_way[sensor] = room.limit
        return self.in_the_way

    def of_next(
        self,
        inputs: Collection[int],
        room: list[float],
        hold: int,
        sample: int,
        *,
        is_routine: bool,
    ) -> list[float] | None:
        """By input. None while other probes leave too little of a reading's limit."""
        wanted = self.routine if is_routine else self._plan.settings.peak.tolist()
        sizes = [0.0] * len(room)
        for input in inputs:
            swing = self._permits.swing_limits.room(input, hold, sample)
            if is_routine and self._plan.settings.is_size_auto:
                # Past a limit it would grow with no effect, and take weeks to shrink again.
                self.routine[input] = min(self.routine[input], swing.alone)
            best = min(wanted[input], room[input], swing.alone)
            if swing.now < best / 2:
                return None
            sizes[input] = min(best, swing.now)
        return sizes

    def adapt(self, unanswered: Collection[int]) -> None:
        """After a routine probe. `unanswered` has the inputs that some sensor did not answer."""
        if self._plan.settings.is_size_auto:
            shrink = GROWTH ** (-ESCALATED_SHARE / (1 - ESCALATED_SHARE))
            factors = [GROWTH if i in unanswered else shrink for i in range(len(self.routine))]
            self._set([size * factor for size, factor in zip(self.routine, factors)])

    def restore(self, saved: list[float] | None) -> None:
        if self._plan.settings.is_size_auto:
            self._set(stored_or_default(saved, self.routine))

    def _set(self, sizes: list[float]) -> None:
        # The noise may have fallen since the loop was learnt, but seldom by more than half.
        bounds = zip(sizes, self._plan.first_sizes, self._plan.settings.peak.tolist())
        self.routine = [min(max(size, first / 2), peak) for size, first, peak in bounds]

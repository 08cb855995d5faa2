"""How soon a plan catches a seamless replay that starts at a random time. Times are in samples."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from plantmark.areas.answers import PROBES_BEFORE_WARNING
from plantmark.areas.evidence import log_share, threshold
from plantmark.areas.schedule import REST_SPREAD
from plantmark.control.algebra import Array
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.settings import Settings

# A recording's own probe costs the evidence of this many times its length. Fitted to simulations.
GARBLING = 2.8
# The probes at `peak` take this many times their mean in a slow replay, on a member of an area.
SLOW_ESCALATION = 1.3
# `every` is chosen for this share of the time to harm: drills come out up to a quarter slower.
SAFETY = 0.8

Timeliness = Literal["alarm", "warning", "neither"]


class Slowest(NamedTuple):
    """The 95th percentiles of the delays."""

    warning: float
    alarm: float

    def verdict(self, harm: float) -> Timeliness:
        """What comes in time."""
        return "alarm" if self.alarm <= harm else "warning" if self.warning <= harm else "neither"


class Forecast:
    def __init__(self, plan: Plan, settings: Settings, routine: Plan | None = None) -> None:
        """A check escalates by `plan`. Its `routine` probe may be another valve's."""
        self.plan, self.routine = plan, routine or plan
        self._settings, plant = settings, settings.plant
        readings = len(plant.output_signals) - len(settings.watched)
        self._bar = threshold(plant.arl_h, settings.every) - log_share(readings, is_pooled=False)
        self._window = self.routine.routine_samples

    @cached_property
    def every(self) -> float:
        plant = self._settings.plant
        return (
            self.every_for(plant.samples_to_harm) if plant.chooses_every else self._settings.every
        )

    def every_for(self, harm: float) -> float:
        """The longest whose alarm comes in time, or else whose warning does, or the best."""
        every, found = self._settings.every, dict[float, Slowest]()
        # With less rest than this, a recording's own probes would hide most of the evidence.
        while every > 2 * self._window or not found:
            found[every] = self.slowest_at(every)
            if found[every].alarm <= SAFETY * harm:
                return every
            every = float(round(0.95 * every - 0.5))
        if found[soonest := min(found, key=lambda each: found[each].alarm)].alarm <= harm:
            return soonest
        in_time = (every for every, times in found.items() if times.warning <= SAFETY * harm)
        return next(in_time, min(found))

    @property
    def mean_delay(self) -> float:
        cycle, spread = self.every + self._window, 2 * REST_SPREAD * self.every
        # The wait for the next check to start: E[cycle²] / 2 E[cycle]
        wait = (cycle**2 + spread**2 / 12) / (2 * cycle)
        wait += cycle / (1 / self._chance_of_passing(cycle) - 1)
        return wait + self._check(self.every)

    @cached_property
    def slowest(self) -> Slowest:
        return self.slowest_at(self.every)

    def slowest_at(self, every: float) -> Slowest:
        passing = self._chance_of_passing(cycle := every + self._window)
        waits = np.linspace(0, 3 * cycle, 301)

        def outlasts(wait: Array) -> Array:
            """P(the wait for the next check > `wait`) = E[(cycle − wait)⁺] / E[cycle]"""
            cycles = cycle + REST_SPREAD * every * np.linspace(-1, 1, 21)[:, None]
            return np.maximum(cycles - np.maximum(wait, 0), 0).mean(axis=0) / cycle  # type: ignore[no-any-return]

        later = (1 - passing) * outlasts(waits) + passing * outlasts(waits - cycle)
        wait, (hold, window) = float(waits[np.argmax(later < 0.05)]), self.plan.escalated
        warning = self._window + self.plan.stride * (PROBES_BEFORE_WARNING * hold + window)
        # A limit lengthens the tail, as a run of one sign has to be taken back. Fitted to replays.
        alarm = (SLOW_ESCALATION + self.plan.withheld) * self._check(every)
        return Slowest(wait + min(warning, alarm), wait + alarm)

    def _chance_of_passing(self, cycle: float) -> float:
        """That one of the recording's own probes lines up with a routine one, and answers it."""
        return self.routine.stride * self.routine.routine.hold / 2 / cycle

    def _check(self, every: float) -> float:
        """The mean time from a check's first probe to the alarm."""
        plan, (hold, window) = self.plan, self.plan.escalated
        # A check that comes before `every` has passed starts with less weight.
        bar = self._bar + np.log(self._settings.every / every)
        # The recording holds routine probes too, and each garbles the evidence while it rings.
        clear = (every / (every + self._window)) ** GARBLING
        probes = max(bar / plan.evidence - 1.5, 0) / clear
        return float(self._window + plan.stride * (window + hold * probes))

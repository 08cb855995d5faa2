"""How soon a plan catches a seamless replay that starts at a random time. Times are in samples."""

from typing import NamedTuple

import numpy as np

from plantmark.control.algebra import Array
from plantmark.detection.probe.answers import PROBES_BEFORE_WARNING
from plantmark.detection.probe.model.plan import Plan
from plantmark.detection.probe.schedule import REST_SPREAD
from plantmark.detection.probe.sequential import threshold

# A recording's own probe costs the evidence of this many times its length. Fitted to simulations.
GARBLING = 2.8
# The probes at `peak` take this many times their mean in a slow replay, on a member of an area.
SLOW_ESCALATION = 1.3
# `every` is chosen for this share of the time to harm: drills come out up to a quarter slower.
SAFETY = 0.8


class Slowest(NamedTuple):
    """The 95th percentiles of the delays, with every sensor replayed."""

    warning: float
    alarm: float


def mean_delays(plan: Plan, every: float, bar: float) -> dict[int, float]:
    """By sensor. `bar` is the threshold."""
    cycle, spread = _cycle(plan, every), 2 * REST_SPREAD * every
    # The wait for the next check to start: E[cycle²] / 2 E[cycle]
    wait = (cycle**2 + spread**2 / 12) / (2 * cycle)
    wait += cycle / (1 / _chance_of_passing(plan, every) - 1)
    return {i: wait + each for i, each in _checks(plan, every, bar).items()}


def slowest(plan: Plan, every: float, bar: float) -> Slowest:
    cycle, passing = _cycle(plan, every), _chance_of_passing(plan, every)
    waits = np.linspace(0, 3 * cycle, 301)

    def outlasts(wait: Array) -> Array:
        """P(the wait for the next check > `wait`) = E[(cycle − wait)⁺] / E[cycle]"""
        cycles = cycle + REST_SPREAD * every * np.linspace(-1, 1, 21)[:, None]
        return np.maximum(cycles - np.maximum(wait, 0), 0).mean(axis=0) / cycle  # type: ignore[no-any-return]

    later = (1 - passing) * outlasts(waits) + passing * outlasts(waits - cycle)
    wait, (hold, window) = float(waits[np.argmax(later < 0.05)]), plan.escalated
    warning = plan.response.stride * (plan.routine.window + PROBES_BEFORE_WARNING * hold + window)
    alarm = SLOW_ESCALATION * min(_checks(plan, every, bar).values())
    return Slowest(wait + min(warning, alarm), wait + alarm)


def chosen_every(plan: Plan) -> float:
    """The longest whose alarm comes before the harm, or else whose warning does, or the best."""
    settings = plan.settings
    if not (settings.deadline and plan.sensors):
        return settings.every
    (harm, arl_h), every = settings.deadline, settings.every
    bar, found = threshold(arl_h, every), dict[float, Slowest]()
    # With less rest than this, a recording's own probes would hide most of the evidence.
    while every > 2 * plan.routine.window * plan.response.stride or not found:
        found[every] = slowest(plan, every, bar)
        if found[every].alarm <= SAFETY * harm:
            return every
        every = float(round(0.95 * every - 0.5))
    if found[soonest := min(found, key=lambda each: found[each].alarm)].alarm <= harm:
        return soonest
    in_time = (every for every, times in found.items() if times.warning <= SAFETY * harm)
    return next(in_time, min(found))


def _cycle(plan: Plan, every: float) -> float:
    return every + plan.response.stride * plan.routine.window


def _chance_of_passing(plan: Plan, every: float) -> float:
    """That one of the recording's own probes lines up with a routine one, and answers for it."""
    return plan.response.stride * plan.routine.hold / 2 / _cycle(plan, every)


def _checks(plan: Plan, every: float, bar: float) -> dict[int, float]:
    """By sensor, the mean time from a check's first probe to the alarm."""
    stride, routine, (hold, window) = plan.response.stride, plan.routine.window, plan.escalated
    # A check that comes before `every` has passed starts with less weight.
    bar += np.log((len(plan.sensors) or 1) * plan.settings.every / every)
    # The recording holds routine probes too, and each garbles the evidence while it rings.
    clear = (1 - stride * routine / _cycle(plan, every)) ** GARBLING
    probes = {i: max(bar / evidence - 1.5, 0) / clear for i, evidence in plan.evidence.items()}
    return {i: float(stride * (routine + window + hold * n)) for i, n in probes.items()}

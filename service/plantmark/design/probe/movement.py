"""How far probes move a healthy plant's valves and readings, in closed form."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from plantmark.areas.answers import PROBES_BEFORE_WARNING
from plantmark.areas.forecast import Forecast
from plantmark.control.algebra import Array
from plantmark.design.probe.plan import Checks, Responses
from plantmark.detection.probe.plan import CLEAR, DETECTABLE, Plan, Timing
from plantmark.detection.probe.response import probe_swings
from plantmark.detection.probe.settings import Settings
from plantmark.plant.values import SHARE_USED

# A live plant whose routine probe was not heard outright needs about this many more.
ESCALATED_PROBES = 5


class Wear(NamedTuple):
    """For each input, a sample."""

    travel: Array
    reversals: Array


def largest(plan: Plan, timing: Timing) -> float:
    """The largest probe that `peak` and the reading's own `max_swing` allow."""
    allowed = SHARE_USED * plan.max_swing / (float(plan.pulse(timing.hold).max()) + 1e-100)
    return min(plan.drive.peak, allowed)


def routine_size(plan: Plan) -> float:
    return min(plan.first_size, largest(plan, plan.routine))


def routine_clarity(plan: Plan) -> float:
    """The answer over the noise, at the size that a routine probe will have."""
    return plan.clarity * routine_size(plan) / plan.drive.size


def false_warnings(forecast: Forecast) -> float:
    """A sample, if the noise is normal and the valve follows as it was learnt."""
    plan, clarity = forecast.plan, routine_clarity(forecast.plan)
    silent = (1 - plan.drive.least_gain / 2) * clarity
    probes = 1 if clarity > 1.5 * CLEAR else PROBES_BEFORE_WARNING
    return float(ndtr(-silent * probes**0.5)) / forecast.every


def own_plans(inputs: int, checks: Checks) -> list[list[Forecast]]:
    """By input, the checks that it sends the probes for."""
    return [[each for valve, each in checks.values() if valve == ("", i)] for i in range(inputs)]


def wear(settings: Settings, checks: Checks) -> Wear:
    """Until the loop is learnt, each check is taken to be one brief probe."""
    travel, reversals = np.zeros((2, len(settings.size)))
    for input, served in enumerate(own_plans(len(settings.size), checks)):
        size, peak, cycle, more = settings.size[input], 0.0, settings.every, 0.0
        if served:
            plans = [each.plan for each in served]
            plan = max(plans, key=lambda each: each.stride * each.routine.hold)
            size, peak = max(map(routine_size, plans)), largest(plan, plan.escalated)
            heard = np.prod([ndtr(routine_clarity(each) - DETECTABLE) for each in plans])
            more = (1 - heard) * (ESCALATED_PROBES + plan.escalated.window / plan.escalated.hold)
            cycle = min(each.every for each in served)
            cycle += plan.stride * (plan.routine.window + more * plan.escalated.hold)
        if size and (served or not checks) and settings.plant.watermark.armed:
            # A probe turns back once, and half the time sets off against the last move.
            travel[input], reversals[input] = (
                (2 * size + more * peak) / cycle,
                (1.5 + more / 2) / cycle,
            )
    return Wear(travel, reversals)


def swings(outputs: int, responses: Responses, checks: Checks) -> Array:
    """By output: the largest move of any valve's routine probe, and all their worst runs together.

    They include the valves of other plants, as far as those can check this one's readings.
    """
    found, plans = np.zeros((outputs, 2)), {valve: each.plan for valve, each in checks.values()}
    for (output, valve), fitted in responses.items():
        if plan := plans.get(valve) or fitted.plan:
            holds = [plan.stride * each.hold for each in (plan.routine, plan.escalated)]
            routine, run = probe_swings(fitted.response.steps, *holds)
            found[output, 0] = max(found[output, 0], routine * routine_size(plan))
            found[output, 1] += run * largest(plan, plan.escalated)
    return np.maximum.accumulate(found, axis=1)

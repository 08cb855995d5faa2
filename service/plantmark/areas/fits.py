"""Fits one entry of an area's matrix of responses, from a reading's history."""

from typing import TYPE_CHECKING

import numpy as np

from plantmark.areas.link import SIGNIFICANT, Fitted
from plantmark.areas.reading import Reading
from plantmark.areas.valve import Valve
from plantmark.detection.probe.fitting import MISFIT, STRETCHES, Fit, fit_sensor, usable
from plantmark.detection.probe.gaps import in_ticks, spread, without_spikes
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.response import ANSWER_LAGS, NOISE_LAGS, Response, least_noise

if TYPE_CHECKING:
    from plantmark.areas.member import Member

WEIGHTS = NOISE_LAGS + ANSWER_LAGS
# The fewest rows for each weight that give a sound fit.
FIRST_TRY = 5
# So many samples hold enough routine probes for one.
OVERHEARD_TICKS = 1500


def fit_response(reading: Reading, valve: Valve, ticks: int, stride: int) -> tuple[Fit, int] | None:
    """From the reading's last ticks, with the rows that were used. None if they are too few."""
    stop = reading.member.history.count
    start = stop - (ticks + ANSWER_LAGS) * stride
    y = reading.between_samples(start, stop)
    y, others = without_spikes(y, 1.6 * spread(y)), reading.effects(start, stop, but=valve.id)
    y = in_ticks(y if others is None else y - others, stride)
    u = reading.member.track(valve.id).biases(start, stop, stride)
    # Ticks at which nothing was sent teach nothing of the answer.
    y = np.where(np.convolve(u != 0, np.ones(ANSWER_LAGS))[: len(y)], y, np.nan)
    rows = int(usable(y)[1][ANSWER_LAGS:].sum())
    return (fit_sensor(y, u, FIRST_TRY * WEIGHTS), rows) if rows >= FIRST_TRY * WEIGHTS else None


def fitted_from(fit: Fit, reading: Reading, valve: Valve, stride: int, stage: int) -> Fitted:
    """It has a plan if the valve can check the reading."""
    settings = reading.member.settings
    response = Response(stride, fit.A, fit.B, max(fit.noise, least_noise(fit.B, valve.size)))
    plan: Plan | None = None
    is_own_position = valve.id == (reading.member.id, reading.position_of)
    if fit.significance >= SIGNIFICANT and is_even(fit):
        drive = valve.member.settings.drive(valve.id.input, settings)
        plan = Plan(response, drive, settings.max_swing[reading.output])
        if not plan.is_audible or (reading.position_of is not None and not is_own_position):
            plan = None
        elif valve.member is not reading.member:
            is_too_slow = plan.routine_samples > settings.every
            plan = None if plan.is_cut_short or is_too_slow else plan
    return Fitted(response, fit.significance, stage, plan, valve_name=valve.name)


def is_even(fit: Fit) -> bool:
    """A plant that was replayed for part of the time answers in some stretches only."""
    by_chance = 3 * (STRETCHES / ANSWER_LAGS / fit.significance) ** 0.5
    return bool(np.abs(fit.gains - 1).max() <= max(MISFIT, by_chance))


def overhear(member: "Member", turn: int) -> bool:
    """Fit one missing response from routine probes. Returns whether it found one.

    A plant that joins a learnt area lacks them all. A limit's response is fitted again and again,
    because a replay may have hidden it from the lesson.
    """
    is_noisy = member.area.lesson is not None
    pairs = [
        (reading, valve)
        for reading in member.readings
        for valve in member.area.valves.values()
        if valve.served and reading.is_listening and not reading.hears(valve.id)
        if (reading.is_bound if valve.id in reading.links else not is_noisy)
    ]
    if not pairs:
        return False
    reading, valve = pairs[turn % len(pairs)]
    found = fit_response(reading, valve, OVERHEARD_TICKS, 1)
    if not found or (valve.id in reading.links and found[0].significance < SIGNIFICANT):
        return False
    member.learn(reading, valve.id, fitted_from(found[0], reading, valve, 1, 0))
    member.note_learnt()
    return True

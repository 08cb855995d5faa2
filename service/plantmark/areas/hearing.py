"""Runs a link's filters over a reading's history: on a probe, and on the noise between probes."""

from typing import TYPE_CHECKING

from plantmark.areas.evidence import Bet
from plantmark.areas.link import Link
from plantmark.areas.schedule import FIRST_REST
from plantmark.detection.probe.filters import Measurement
from plantmark.detection.probe.gaps import in_ticks, without_spikes

if TYPE_CHECKING:
    from plantmark.areas.reading import Reading


def follow_noise(reading: "Reading", link: Link) -> None:
    """Before a check, so that its stakes suit the noise as it is now."""
    plan = link.plan
    assert plan
    used, stop = plan.filter(plan.routine.hold, False), reading.member.history.count
    start = stop - plan.stride * (FIRST_REST + used.span - 1)
    y = without_spikes(reading.between_samples(start, stop), plan.reach)
    if (others := reading.effects(start, stop, but=link.id)) is not None:
        y = y - others
    biases = reading.member.track(link.id).biases(start, stop, plan.stride)
    quiet = used.between_probes(in_ticks(y, plan.stride), biases)
    # A looped recording is cancelled, so the probes that it holds are no noise.
    if len(quiet) and not reading.may_repeat:
        link.answers.follow_noise(quiet, used.noise, len(quiet) / (len(quiet) + FIRST_REST))


def measure(reading: "Reading", link: Link, bet: Bet) -> tuple[Measurement, float]:
    """What the bet's filter gives, and what other valves add to that if the reading is live."""
    plan = link.plan
    assert plan
    stride, stop = plan.stride, bet.due + 1
    start = stop - bet.filter.span * stride
    y = without_spikes(reading.between_samples(start - bet.period, stop), plan.reach)
    y = y[bet.period :] - y[: -bet.period] if bet.period else y
    biases = reading.member.track(link.id).biases(start, stop, stride)
    others = reading.effects(start, stop, but=link.id)
    neighbours = 0.0 if others is None else bet.filter.hear(in_ticks(others, stride))
    return bet.filter.measure(in_ticks(y, stride), biases), neighbours

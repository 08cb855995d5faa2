"""Starts a plant's detector, and starts it again after a bug."""

from contextlib import suppress

from plantmark.areas import Member, ProbeTuning, stored
from plantmark.detection.dither.method import DitherMethod
from plantmark.detection.history import History
from plantmark.detection.method import Json, Method
from plantmark.detection.permits import Permits
from plantmark.detection.randomness import Normals
from plantmark.loop.blueprint import Blueprint


def start(
    id: str,
    blueprint: Blueprint,
    history: History,
    normals: Normals,
    permits: Permits,
    learnt: Json | None,
) -> tuple[Method, Member | None]:
    """Its method, and its part in an area. With `probe` they are one.

    A plant of another method has such a part only so that its area can watch its readings.
    """
    member, tuning = None, blueprint.tuning
    if isinstance(tuning, ProbeTuning) or blueprint.plant.area:
        member = Member(id, blueprint.settings, history, normals, permits)
        stored.load(member, tuning.plan if isinstance(tuning, ProbeTuning) else None, learnt)
        member.area.refresh()
    if blueprint.method:
        return DitherMethod(blueprint.method, normals), member
    assert member
    return member, member


def take_over(
    method: Method, member: Member | None, old: Method, old_member: Member | None
) -> None:
    """Keep what can be saved of a failed detector's evidence, and its place in its area."""
    with suppress(Exception):  # the fault may lie in that very state
        method.restore({"statistic": old.standing.statistic, "alarm": False, **old.save()})
    if member and old_member:
        area = old_member.area
        old_member.leave()
        area.join(member)

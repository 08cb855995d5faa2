"""Starts a plant's detector, and starts it again after a bug."""

from contextlib import suppress

from plantmark.areas import Member, ProbeMethod, ProbeTuning, stored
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
    tuning, parts = blueprint.tuning, (id, blueprint.settings, history, normals, permits)
    if isinstance(tuning, ProbeTuning):
        stored.load(method := ProbeMethod(*parts), tuning.plan, learnt)
        return method, method
    assert blueprint.method
    if member := Member(*parts) if blueprint.plant.area else None:
        stored.load(member, None, learnt)
    return DitherMethod(blueprint.method, normals), member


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

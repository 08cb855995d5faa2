"""How an area's readings and valves stand, in an operator's words and as the API shows them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from plantmark.areas.lesson import MOST_TICKS, SHORTEST_FIT
from plantmark.areas.reading import Reading
from plantmark.areas.supply import LOST
from plantmark.areas.valve import Valve
from plantmark.detection.method import Json
from plantmark.detection.probe.response import probe_swings

if TYPE_CHECKING:
    from plantmark.areas.member import Member

LEARNING = "it is learning how the loop answers"
WAITING_TO_LEARN = "it is waiting its turn to learn how the loop answers"
TOO_LATE = (
    "neither the alarm nor the early warning would come before its time_to_harm. It is still "
    "checked, and its design report says what would bring them sooner"
)
NOT_FOLLOWING = "it does not follow its probes, and is tried again now and then"
ADDS_NOTHING = "it adds nothing, as other valves check every reading that it could"


def why_unguarded(reading: Reading) -> str | None:
    """None if nothing stands in the way of its checks, or of its being learnt."""
    member = reading.member
    if reading.trouble and any(valve.supply.obstacle == LOST for valve in member.valves):
        return LOST
    if reading.trouble or (reading.usable and reading.obstacle):
        return reading.trouble or reading.obstacle
    if reading.usable:
        is_late = bool(member.settings.plant.detector.time_to_harm) and member.verdict == "neither"
        return reading.checking.obstacle or (TOO_LATE if is_late else None)
    lesson = member.area.lesson
    if reading.is_learning and lesson and lesson.is_active:
        return lesson.obstacle if lesson.valve.member is member else None
    if reading.obstacle:
        return reading.obstacle
    for valve in member.valves:
        if cause := valve.failure or valve.obstacle or (not lesson and valve.unmeasured):
            return cause
    if reading.is_learning:
        return None
    return (
        f"no valve of its area is known to reach {reading.name}: raise size, add a loop that moves "
        "it, or mark the reading as watched"
    )


def why_waiting(reading: Reading) -> str:
    lesson = reading.member.area.lesson
    is_its_turn = lesson and lesson.runs_on(lesson.valve) and reading in lesson.holders
    return LEARNING if is_its_turn else WAITING_TO_LEARN


def answers_to(reading: Reading) -> list[Json]:
    links = (link for link in reading.links.values() if link.plan and not link.is_lost)
    return [{"plant": link.id.plant, "input": link.fitted.valve_name} for link in links]


def valve_state(valve: Valve) -> Json:
    area, (travel, seconds) = valve.member.area, valve.measure_travel()
    # A reading that may be replayed says nothing of the valve.
    live = [
        each for each in area.readings if not (each.member.in_alarm or each.checking.is_unanswered)
    ]
    links = (each.links.get(valve.id) for each in live)
    measured = [link for link in links if link and link.answers.gain is not None]
    clearest = max(measured, key=lambda link: link.plan.clarity if link.plan else 0, default=None)
    is_needed = valve.served or any(each.is_learning for each in valve.member.readings)
    is_spare = not (is_needed or (area.lesson and area.lesson.valve is valve))
    reason = (valve.failure or ADDS_NOTHING) if is_spare else None
    return {
        "name": valve.name,
        "following": valve.is_following,
        "gain": clearest and clearest.answers.gain,
        "travel_per_hour": 3600 * travel / seconds if seconds else 0.0,
        "reason": valve.obstacle or (NOT_FOLLOWING if valve.is_following is False else reason),
    }


def swings(member: "Member") -> Iterator[Json]:
    """How far each valve's probes move each of its readings: a routine one, and the worst run."""
    period = member.settings.sample_time
    for reading in member.readings:
        for link in reading.heard:
            valve = member.area.valves.get(link.id)
            users = (each.links.get(link.id) for each in member.area.readings)
            plans = [(each, each.plan) for each in users if each and each.plan and each.is_good]
            if not (valve and plans):
                continue
            user, plan = max(plans, key=lambda pair: pair[1].clarity)
            tick = plan.stride * valve.member.settings.sample_time / plan.drive.period
            holds = [max(round(t.hold * tick / period), 1) for t in (plan.routine, plan.escalated)]
            routine, largest = (
                link.answers.excess * swing * min(size, valve.largest(hold * period)[0])
                for swing, size, hold in zip(
                    probe_swings(link.response.steps, *holds),
                    (user.routine_size, valve.peak),
                    holds,
                )
            )
            yield {
                "plant": link.id.plant,
                "to": member.id,
                "output": reading.name,
                "unit": member.settings.plant.output_signals[reading.output].unit,
                "routine": float(f"{routine:.3g}"),
                "largest": float(f"{max(routine, largest):.3g}"),
            }


def progress(member: "Member") -> Json | None:
    """Of learning, in samples of probing: so far, at the next try, and at most."""
    lesson, samples = member.area.lesson, member.learning_samples
    if not any(reading.is_learning for reading in member.readings):
        return None
    left = SHORTEST_FIT, MOST_TICKS * member.settings.strides[-1]
    if lesson and lesson.valve.member is member:
        left = lesson.samples_left
    return {"samples": samples, "expected": samples + left[0], "most": samples + left[1]}

"""Which valve an area learns next, and for which readings. A valve that adds nothing is not."""

from collections.abc import Iterator
from typing import NamedTuple

from plantmark.areas.link import SIGNIFICANT
from plantmark.areas.reading import Reading
from plantmark.areas.valve import Valve

# A response that is this significant may stand clear of the noise with slower probes.
PROMISING = 2.5
# In units of `every`. A reading's own valve is learnt once the others have been stopped this long.
PATIENCE = 2


class Course(NamedTuple):
    """Courses are taken in the order of these fields."""

    rank: int  # 0 for a limit, 2 for a reading that no valve is known to reach, and else 1
    every: float  # the valve's, in seconds
    turn: float  # its stage, and within that the most promising first
    place: int  # the valve's, in its area
    stage: int
    stride: int  # in the valve's samples


def stages_of(valve: Valve) -> list[int]:
    """Each one's stride. With one stride only, the second stage differs in its size."""
    strides = valve.member.settings.strides
    return strides * 2 if len(strides) == 1 else strides


def can_slow(valve: Valve, stage: int) -> bool:
    return stage + 1 < len(valve.member.settings.strides)


def courses(valves: list[Valve], readings: list[Reading]) -> dict[Course, list[Reading]]:
    """Each course that some readings need, whether or not it can be taken now."""
    wanted: dict[Course, list[Reading]] = {}
    places = {valve: place for place, valve in enumerate(valves)}

    def add(reading: Reading, valve: Valve, rank: int, stage: int, turn: float) -> None:
        settings = valve.member.settings
        # A slow reading cannot hear probes that come and go between its samples.
        slowest = round(reading.member.settings.sample_time / settings.sample_time)
        stride, every = max(stages_of(valve)[stage], slowest), settings.every * settings.sample_time
        course = Course(rank, every, turn, places[valve], stage, stride)
        wanted.setdefault(course, []).append(reading)

    for reading in (reading for reading in readings if not reading.is_watched):
        for need in needs(reading, valves):
            add(reading, *need)
    in_use = {valves[course.place] for course in wanted}
    for valve in (valve for valve in valves if valve.unmeasured):
        if valve in in_use or any(_can_check(reading, valve) for reading in readings):
            for reading in (each for each in readings if each.limit and valve.id not in each.links):
                add(reading, valve, 0, 0, 0)
    return wanted


def _can_check(reading: Reading, valve: Valve) -> bool:
    return bool((link := reading.links.get(valve.id)) and link.plan)


def needs(reading: Reading, valves: list[Valve]) -> Iterator[tuple[Valve, int, int, float]]:
    """Each valve that is worth learning for it, with the course's rank, stage and turn."""
    member, links = reading.member, reading.links
    if any(links[valve.id].is_good for valve in member.valves if valve.id in links):
        return
    good = [link for link in links.values() if link.is_good]
    is_stopped = member.history.count - reading.last_checkable > PATIENCE * member.settings.every
    own = [v for v in valves if v.member is member and reading.position_of in (None, v.id.input)]
    own = [valve for valve in own if valve.stage < len(stages_of(valve))]
    for valve in own:
        link = links.get(valve.id)
        # A second valve tells a replay from a fault of the first, so it is learnt if that is easy.
        is_second = len(good) == 1 and not (link and link.plan)
        is_easy = not valve.stage or bool(link and link.fitted.significance >= SIGNIFICANT)
        if not good or (is_stopped and not reading.is_checkable) or (is_second and is_easy):
            yield valve, 1, valve.stage, valve.stage
    if good or reading.position_of is not None:
        return
    has_own_way = any(not valve.obstacle for valve in own)
    for valve in (valve for valve in valves if valve.member is not member):
        if not (link := links.get(valve.id)):
            yield valve, 2, 0, 0
            continue
        promise, stage = link.fitted.significance, link.fitted.stage
        if promise >= PROMISING * (2 if has_own_way else 1) and can_slow(valve, stage):
            yield valve, 1, stage + 1, stage + 1 + 1 / promise

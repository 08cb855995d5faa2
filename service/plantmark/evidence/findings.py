"""What the readings look like: frozen, repeated or faded. Each says only what the data shows."""

from typing import Literal, NamedTuple

import numpy as np

from plantmark.detection.repeats import Repeat, RepeatFinder, repeat_within, trailing
from plantmark.evidence.scene import Scene
from plantmark.evidence.words import percent
from plantmark.plant.durations import rough_duration

# A reading is frozen when it has stood this many times longer than it ever lately did, and for at
# least this many samples.
STILLER, SHORTEST_FREEZE = 3, 5
# The gain has faded if it had fallen to this share before the onset, and by at least this share
# from each third of its fall to the next.
FADED, STEADY_FALL = 0.7, 0.07
FEWEST_GAINS = 12


class Finding(NamedTuple):
    kind: Literal["frozen", "repeat", "faded"]
    output: str | None
    text: str
    start: int  # an index
    source: int | None = None
    is_exact: bool = False  # or else it began by `start` at the latest
    dates_the_onset: bool = False


def in_readings(scene: Scene) -> list[Finding]:
    found = (
        _frozen(scene, sensor, finder) or _repeat(scene, sensor, finder)
        for sensor, finder in enumerate(scene.guard.repeats.finders)
    )
    return [finding for finding in found if finding]


def _frozen(scene: Scene, sensor: int, finder: RepeatFinder) -> Finding | None:
    values, name = scene.rows["y"][:, sensor], scene.plant.output_names[sensor]
    still = trailing(values == values[-1])
    first = scene.count - still
    if still == len(values) and finder.steady_since is not None:
        first = min(first, max(finder.steady_since - scene.origin, 0))
    if still < SHORTEST_FREEZE:
        return None

    # A coarse sensor often stands still. Then it counts only if it stood through the whole rise.
    indices, y, statistic, _ = scene.points
    before = y[(indices < first) & ~np.isnan(y[:, sensor]), sensor][-len(values) :]
    stills = np.diff(np.flatnonzero(np.diff(before, prepend=np.nan, append=np.nan) != 0))
    is_new = len(before) >= 2 * SHORTEST_FREEZE and scene.count - first > STILLER * stills.max()
    stood_throughout = statistic[indices >= first].min() < scene.guard.threshold / 4
    if not (is_new or (stood_throughout and name in scene.guard.suspects)):
        return None
    lasted = rough_duration(scene.timeline.seconds_between(first, scene.count - 1))
    reading = f"{values[-1]:.10g} {scene.plant.output_signals[sensor].unit or ''}".strip()
    text = f"The reading of {name} has been exactly {reading} for {lasted}."
    # A coarse sensor may have come to rest long before anything went wrong.
    was_lively = is_new and stills.max() < SHORTEST_FREEZE
    return Finding("frozen", name, text, first, None, True, bool(was_lively))


def _repeat(scene: Scene, sensor: int, finder: RepeatFinder) -> Finding | None:
    values = np.ascontiguousarray(scene.rows["y"][:, sensor])
    near = repeat_within(values, scene.count)
    end = scene.origin + scene.count
    if far := finder.ongoing(end) or finder.search(values, end):
        far = Repeat(far.lag, max(far.first - scene.origin, 0), far.last - scene.origin)
    repeat = far if far and (not near or far.first < near.first) else near
    if not repeat:
        return None
    # One that reaches the oldest row may have begun earlier.
    is_exact = repeat is near and (repeat.first - repeat.lag > scene.first or not scene.first)
    source, name = max(repeat.first - repeat.lag, 0), scene.plant.output_names[sensor]
    earlier = rough_duration(scene.timeline.seconds_between(source, repeat.first))
    text = f"The readings of {name} repeat, digit for digit, those of {earlier} before."
    if near and near.last - near.first >= 2 * near.lag:
        period = rough_duration(scene.timeline.seconds_between(near.last - near.lag, near.last))
        text = f"The readings of {name} repeat the same {period} over and over, digit for digit."
    return Finding("repeat", name, text, repeat.first, source, is_exact, True)


def fade(scene: Scene, start: int, end: int) -> Finding | None:
    """Whether the measured gain fell slowly between these indices."""
    indices, _, _, gain = scene.outline
    is_usable = (indices >= start) & (indices <= end) & ~np.isnan(gain)
    indices, gain = indices[is_usable], gain[is_usable]
    if len(gain) < FEWEST_GAINS:
        return None
    # By time, and not by point: the outline is densest where the gain has already fallen.
    all_along = np.interp(np.linspace(indices[0], indices[-1], 100), indices, gain)
    level = min(float(np.quantile(all_along, 0.85)), 1.0)
    top = int(np.flatnonzero(gain >= 0.95 * level)[-1]) if level > 0.5 else len(gain) - 1
    first, last = int(indices[top]), int(indices[-1])
    # The gain is a running mean, so it takes a while to follow even a sudden change.
    if last - first < 3 * scene.plant.samples_between_checks or len(gain) - top < FEWEST_GAINS / 2:
        return None
    evenly = np.interp(np.linspace(first, last, 30), indices, gain)
    thirds, now = evenly.reshape(3, -1).mean(axis=1), float(evenly[-3:].mean())
    if now > FADED * level or np.diff(thirds).max() > -STEADY_FALL * level:
        return None
    took = rough_duration(scene.timeline.seconds_between(first, last))
    text = (
        f"The answer fell from {percent(level)} to {percent(now)} of its expected size over "
        f"{took}. A failing valve does that, and so does a recording that is faded in."
    )
    return Finding("faded", None, text, first)

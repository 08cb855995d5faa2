"""The trade between the watermark's size and the delay."""

import math
from collections.abc import Callable

import numpy as np

from plantmark.design.dither.plan import Design, design, operating_point
from plantmark.errors import PlantError
from plantmark.plant import Plant, parse_plant
from plantmark.plant.durations import duration

# The search spans this factor in power, either way from the plant file's own watermark.
SPAN = 1e6
CLOSE_ENOUGH = 0.03


def scaled(plant: Plant, power: float) -> Plant:
    """`plant` with its watermark's power, and so its cost, multiplied by `power`."""
    document = plant.document()
    mark = document["watermark"]
    for key in mark.keys() & {"budget", "budget_percent", "std", "covariance"}:
        size = np.array(mark[key]) * (math.sqrt(power) if key == "std" else power)
        # Short enough to type, where that cannot spoil a covariance.
        rounded = size if key == "covariance" else np.vectorize(lambda v: float(f"{v:.3g}"))(size)
        mark[key] = rounded.tolist()
    return parse_plant(document)


def size_of(plant: Plant) -> str:
    """The line of the plant file that sets the watermark's size."""
    mark = plant.watermark.document()
    (key,) = mark.keys() & {"budget", "budget_percent", "std", "covariance"}
    return f"{key}: {mark[key]}"


def rough_delay(plant: Plant, power: float) -> float:
    try:
        louder = scaled(plant, power)
        return operating_point(louder, design(louder, rough=True)).expected_delay
    except PlantError:  # too faint to design, or too loud to compute
        return math.inf


def least_watermark(plant: Plant, target: float) -> tuple[Plant, Design]:
    """The faintest watermark of this shape whose expected delay is at most `target` samples."""
    top = min(SPAN, _most_power(plant, design(plant, rough=True)))
    is_capped = top < SPAN
    while rough_delay(plant, top) == math.inf and top > 1:
        top /= 10
    found: list[tuple[float, Plant, Design]] = []
    correction, power = 1.0, top
    for attempt in range(8):
        # Aim a little lower each time, as each design's own simulation has a little noise.
        aim = target * (1 - 0.005 * attempt**2) / correction
        power = _least(lambda p, aim=aim: rough_delay(plant, p) <= aim, top)  # type: ignore[misc]
        candidate = scaled(plant, power)
        made = design(candidate)
        delay = operating_point(candidate, made).expected_delay
        if delay <= target:
            found.append((power, candidate, made))
            if delay > (1 - CLOSE_ENOUGH) * target or attempt >= 2:
                break
        elif power == top:
            break
        correction = delay / rough_delay(plant, power)
    if not found:
        reason = "a louder one soon stops helping, since the recording holds one as loud"
        if is_capped:
            reason = "a louder one would be clipped by the input limits"
        nearest = math.ceil(delay)
        raise PlantError(
            "--target-delay",
            f"no watermark gives a delay of {duration(target * plant.sample_time)} at this "
            f"false-alarm target: {reason}. The nearest possible is {nearest} samples "
            f"({duration(nearest * plant.sample_time)})",
        )
    return min(found, key=lambda each: each[0])[1:]


def _most_power(plant: Plant, made: Design) -> float:
    """Beyond this, the input limits would clip much of the watermark."""
    most = math.inf
    for signal, variance in zip(plant.input_signals, np.diag(made.tuning.covariance), strict=True):
        if signal.min is not None and signal.max is not None and variance > 0:
            most = min(most, ((signal.max - signal.min) / 4 / plant.boost) ** 2 / variance)
    return most


def _least(is_enough: Callable[[float], bool], top: float) -> float:
    low, high = min(1 / SPAN, top), top
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high

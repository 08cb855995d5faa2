"""The trade between how often a plant is checked and the delay."""

import math

from plantmark.design.probe.plan import ProbeDesign, design, operating_point
from plantmark.errors import PlantError
from plantmark.plant import Plant, parse_plant
from plantmark.plant.durations import duration
from plantmark.plant.method_checks import FEWEST_SAMPLES_BETWEEN_CHECKS


def with_every(plant: Plant, samples: float) -> Plant:
    document = plant.document()
    document["watermark"]["every"] = f"{float(f'{samples * plant.sample_time:.3g}'):g}s"
    return parse_plant(document)


def delay_with_every(plant: Plant, samples: float) -> float:
    try:
        changed = with_every(plant, samples)
        return operating_point(changed, design(changed), None).expected_delay or math.inf
    except PlantError:  # too close together
        return math.inf


def need_a_model(plant: Plant, flag: str) -> None:
    if not plant.model:
        raise PlantError(
            flag, "needs a model: with none, the delay is known once the loop is learnt"
        )


def rarest_checks(plant: Plant, target: float) -> tuple[Plant, ProbeDesign]:
    """The longest `every` whose expected delay is at most `target` samples."""
    need_a_model(plant, "--target-delay")
    every, nearest = 2 * max(target, plant.samples_between_checks), math.inf
    while every >= FEWEST_SAMPLES_BETWEEN_CHECKS:
        if (delay := delay_with_every(plant, every)) <= target:
            found = with_every(plant, every)
            return found, design(found)
        every, nearest = 0.95 * every, min(nearest, delay)
    design(plant)  # which says why, if no `every` will do
    raise PlantError(
        "--target-delay",
        f"no pace of checks gives a delay of {duration(target * plant.sample_time)} at this "
        f"false-alarm target. The nearest possible is {math.ceil(nearest)} samples "
        f"({duration(nearest * plant.sample_time)}); a larger peak may do better",
    )

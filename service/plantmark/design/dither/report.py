"""The part of the design report that is `echo`'s and `joint`'s own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from plantmark.control.algebra import is_stable, spectral_radius
from plantmark.control.system import System, system_of
from plantmark.design.dither.movement import movement, wear
from plantmark.design.dither.plan import Design, operating_point
from plantmark.design.dither.spectrum import UNHEARD
from plantmark.design.point import OperatingPoint
from plantmark.detection.dither.joint import replay_covariance
from plantmark.plant import Plant
from plantmark.plant.durations import HOUR
from plantmark.plant.figures import figure

# A sensor that hears this many times less than another is barely covered.
LAGGING = 20
# An input that grows this many times over is likely to meet its limit.
RUNAWAY = 10


def dither_report(plant: Plant, design: Design) -> dict[str, Any]:
    system, tuning, point = system_of(plant), design.tuning, operating_point(plant, design)
    lqg, covariance, moved = system.lqg, tuning.covariance, movement(system, tuning)
    is_echo = tuning.method == "echo"
    added = lqg.added_cost(covariance) if lqg else None
    has_replay_law = is_stable(system.drift_dynamics(), 1e-7) and not tuning.correlation
    delays = design.curves.delay_by_sensor(point.threshold)
    delay, (travel, reversals) = point.expected_delay, wear(tuning)
    if len(plant.output_names) == 1:
        delays = [delay]
    return {
        "travel_per_hour": (travel * HOUR / plant.sample_time).tolist(),
        "reversals_per_hour": (reversals * HOUR / plant.sample_time).tolist(),
        "sensor_delays": delays and dict(zip(plant.output_names, delays, strict=True)),
        "kld": design.kld,
        "lag": None if is_echo else tuning.lag,
        "window": tuning.lag if is_echo else None,
        "correlation": tuning.correlation,
        "boost": tuning.boost,
        "lqg_cost": lqg and lqg.cost,
        "added_cost": added,
        "added_cost_percent": 100 * added / lqg.cost if lqg and lqg.cost and added else None,
        "watermark_std": np.sqrt(np.diag(covariance)).tolist(),
        "input_movement": moved.inputs.tolist(),
        "output_movement": None if moved.outputs is None else moved.outputs.tolist(),
        "K": system.kalman.K.tolist(),
        "L": lqg and system.L.tolist(),
        "innovation_covariance": system.kalman.innovation_covariance.tolist(),
        "replay_covariance": replay_covariance(system, covariance).tolist()
        if has_replay_law
        else None,
        "watermark_covariance": covariance.tolist(),
        "warnings": [
            *_about_the_threshold(design, point),
            *_about_sensors(plant, system, design, point),
            *_about_inputs(plant, design),
            *_about_runaway(system, delay),
        ],
    }


def _about_the_threshold(design: Design, point: OperatingPoint) -> Iterator[str]:
    if point.rule == "calibrated" and point.expected_arl > 1.5 * point.arl_h:
        yield (
            f"No threshold gives a run length as short as {figure(point.arl_h)}; "
            f"the nearest is {figure(point.expected_arl)}."
        )
    if point.rule == "calibrated" and design.tuning.gain_tolerance:
        yield (
            "A calibrated threshold holds for the plant as modelled. Only rule: bound keeps the "
            "promise on a plant that responds less than its model."
        )
    if design.curves.is_rough:
        yield (
            "The run length and delays are rough: this plant is too large, or its echo too faint, "
            "to simulate quickly. The promise of rule: bound does not rest on them."
        )


def _about_sensors(
    plant: Plant, system: System, design: Design, point: OperatingPoint
) -> Iterator[str]:
    names = plant.output_names
    if len(names) == 1:
        return
    delays = design.curves.delay_by_sensor(point.threshold)
    heard = system.reach(design.tuning.V).sum(axis=1)
    for sensor, name in enumerate(names):
        if heard[sensor] <= UNHEARD * heard.max():
            yield f"The watermark never reaches {name}: a replay of it alone is not caught."
        elif delays and delays[sensor] is None:
            yield (
                f"A replay of {name} alone upsets the loop before its echo is heard. It shows as "
                "status anomaly, and may never raise the alarm."
            )
        elif heard[sensor] * LAGGING < heard.max():
            yield f"The watermark barely reaches {name}: a replay of it alone is slow to catch."
    if delays is None:
        yield "A replay of one sensor alone may be missed. Method echo with per_sensor covers each."


def _about_inputs(plant: Plant, design: Design) -> Iterator[str]:
    swings = 2 * design.tuning.boost * np.sqrt(np.diag(design.tuning.covariance))
    for name, signal, swing in zip(plant.input_names, plant.input_signals, swings, strict=True):
        limits = [limit for limit in (signal.min, signal.max) if limit is not None]
        if any(abs(limit - signal.nominal) < swing for limit in limits):
            yield (
                f"The watermark often takes {name} from its nominal value to a limit, and is "
                "clipped there. Replays then take longer to catch than this says."
            )


def _about_runaway(system: System, delay: float) -> Iterator[str]:
    growth = spectral_radius(system.drift_dynamics())
    if growth > 1 and delay * math.log(growth) > math.log(RUNAWAY):
        yield (
            f"Under a replay the controller's output grows by {figure(100 * (growth - 1))}% a "
            "sample. If it reaches the input limits before the alarm, the replay shows as a "
            "lasting status of anomaly or blind. A louder watermark wins that race."
        )

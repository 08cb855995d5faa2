"""Takes each question about a design to the plant's method."""

import json
import math
from dataclasses import asdict

from plantmark.design.dither import plan as dither
from plantmark.design.dither.report import dither_report
from plantmark.design.point import OperatingPoint
from plantmark.design.probe import plan as probe
from plantmark.design.probe.report import probe_report
from plantmark.design.summary import summary
from plantmark.detection.method import Json
from plantmark.plant import Plant
from plantmark.plant.durations import DAY, MONTH, duration
from plantmark.plant.figures import figure

AnyDesign = dither.Design | probe.ProbeDesign
SLOW_SECONDS = 3600
LARGE_PERCENT = 25
# Every report has every field. These are null for a method that has no such thing.
OPTIONAL_FIELDS = (
    *("sensor_delays", "kld", "lag", "window", "correlation", "boost", "probe", "largest_move"),
    *("lqg_cost", "added_cost", "added_cost_percent", "watermark_std", "watermark_covariance"),
    *("input_movement", "output_movement", "K", "L", "innovation_covariance", "replay_covariance"),
    *("travel_per_hour", "reversals_per_hour", "largest_step", "time_to_harm", "drill"),
    "survey",
)


def design(plant: Plant, *, rough: bool = False) -> AnyDesign:
    """With `rough`, echo's curves come from closed forms, in a hundredth of the time."""
    return probe.design(plant) if plant.method == "probe" else dither.design(plant, rough=rough)


def read_design(text: str) -> AnyDesign:
    stored = json.loads(text)
    is_probe = stored["tuning"]["method"] == "probe"
    return (probe.ProbeDesign if is_probe else dither.Design).model_validate(stored)


def operating_point(plant: Plant, design: AnyDesign, learnt: Json | None = None) -> OperatingPoint:
    if isinstance(design, probe.ProbeDesign):
        return probe.operating_point(plant, design, learnt)
    return dither.operating_point(plant, design)


def design_report(
    plant: Plant, design: AnyDesign, learnt: Json | None = None, drill: Json | None = None
) -> Json:
    """`drill` is the result of the latest one with this design and model."""
    point = operating_point(plant, design, learnt)
    if isinstance(design, probe.ProbeDesign):
        own = probe_report(plant, design, learnt, drill)
    else:
        own = dither_report(plant, design)
    delay, months = point.expected_delay, point.expected_arl * plant.sample_time / MONTH
    report = {
        "method": plant.method,
        **asdict(point),
        "expected_delay_seconds": delay and delay * plant.sample_time,
        "false_alarm_chance_per_month": -math.expm1(-1 / months),
        "gain_tolerance": plant.gain_tolerance,
        **dict.fromkeys(OPTIONAL_FIELDS),
        **own,
        "identification": plant.identification and plant.identification.model_dump(),
        "warnings": [
            *_about_the_model(plant),
            *_about_likely_slips(plant, own.get("largest_move")),
            *_about_times(plant, point),
            *own["warnings"],
            *_about_harm(own.get("time_to_harm")),
        ],
    }
    return {**report, "summary": summary(plant, report)}


def _about_the_model(plant: Plant) -> list[str]:
    if not (verdict := plant.identification):
        return []
    lead = "identify found this model unreliable, so do not trust these figures."
    return [*([] if verdict.reliable else [lead]), *verdict.doubts]


def _about_likely_slips(plant: Plant, largest_moves: list[float] | None) -> list[str]:
    """Settings that are allowed, and seldom meant. These need no learnt model."""
    warnings = []
    moves = largest_moves or [0.0] * len(plant.input_names)
    for name, signal, move in zip(plant.input_names, plant.input_signals, moves, strict=True):
        if (signal.unit or "").strip() == "%" and move > LARGE_PERCENT:
            warnings.append(
                f"Probes move {name} by up to {figure(move)}% either way, which is much of its "
                "range. Check size and peak."
            )
    rest = plant.samples_between_checks * plant.sample_time
    if plant.watermark.every and rest > DAY:
        warnings.append(
            f"Checks are {duration(rest)} apart, so a replay could run that long. Shorten every."
        )
    return warnings


def _about_harm(harm: Json | None) -> list[str]:
    if not (harm and harm["advice"]):
        return []
    return [f"A replay may do harm before the alarm. {harm['advice']}"]


def _about_times(plant: Plant, point: OperatingPoint) -> list[str]:
    warnings, delay = [], point.expected_delay or 0.0
    if (seconds := delay * plant.sample_time) > SLOW_SECONDS and not plant.samples_to_harm:
        advice = (
            "Shorten every, or raise peak" if plant.method == "probe" else "Raise the watermark"
        )
        warnings.append(f"A replay runs for {duration(seconds)} before it is caught. {advice}.")
    if point.expected_arl < 10 * delay:
        warnings.append(
            "False alarms come almost as soon as true ones, so they mean little. Raise arl_h."
        )
    elif (quiet := point.expected_arl * plant.sample_time) < DAY:
        warnings.append(
            f"A false alarm may come every {duration(quiet)}. Raise arl_h for a real plant."
        )
    return warnings

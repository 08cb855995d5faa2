"""The part of the design report that is `probe`'s own."""

import math
from collections.abc import Iterator

import numpy as np

from plantmark.design.probe import movement
from plantmark.design.probe.harm import harm_report
from plantmark.design.probe.plan import Checks, ProbeDesign, Responses, best_checks, known_responses
from plantmark.detection.method import Json
from plantmark.detection.probe.plan import CLEAR
from plantmark.detection.probe.settings import Settings
from plantmark.plant import Plant
from plantmark.plant.durations import HOUR

# Half of what a sign can tell. With less from each probe, checks are often given up undecided.
LEAST_EVIDENCE = math.log(2) / 2


def probe_report(
    plant: Plant, design: ProbeDesign, learnt: Json | None, drill: Json | None
) -> Json:
    settings = Settings(plant)
    checks = best_checks(settings, responses := known_responses(settings, design, learnt))
    wear, samples_an_hour = movement.wear(settings, checks), HOUR / plant.sample_time
    report: Json = {
        "travel_per_hour": (samples_an_hour * wear.travel).tolist(),
        "reversals_per_hour": (samples_an_hour * wear.reversals).tolist(),
        "largest_move": settings.peak,
        "largest_step": [2 * peak for peak in settings.peak],
        "drill": drill,
    }
    if plant.detector.time_to_harm:
        report["time_to_harm"] = harm_report(plant, checks, drill)
    is_in_time = report.get("time_to_harm", {}).get("verdict") == "alarm"
    report["warnings"] = list(_warnings(settings, checks, is_in_time=is_in_time))
    if checks:
        report["sensor_delays"] = {
            name: checks[i][1].mean_delay if i in checks else None
            for i, name in enumerate(plant.output_names)
        }
        report["probe"] = _model(settings, responses, checks, learnt)
    return report


def _model(settings: Settings, responses: Responses, checks: Checks, learnt: Json | None) -> Json:
    outputs, inputs = range(len(settings.max_swing)), range(len(settings.size))
    first = min((each for _, each in checks.values()), key=lambda each: each.every)
    plan, stride = first.plan, first.plan.stride
    routine, largest = movement.swings(len(outputs), responses, checks).T
    steps = np.zeros((len(outputs), len(inputs), plan.response.lags))
    for (output, valve), fitted in responses.items():
        if not valve.plant:
            known = fitted.response.long_steps[stride - 1 :: stride][: plan.response.lags]
            steps[output, valve.input] = np.pad(known, (0, plan.response.lags - len(known)), "edge")
    served = movement.own_plans(len(inputs), checks)
    return {
        "learnt_in": learnt and learnt.get("samples"),
        "size": [
            max((movement.routine_size(f.plan) for f in each), default=0.0) for each in served
        ],
        "every": first.every,
        "hold": plan.routine.hold * stride,
        "insistent_hold": plan.escalated.hold * stride,
        "signal_to_noise": [
            movement.routine_clarity(checks[i][1].plan) if i in checks else None for i in outputs
        ],
        "output_swing": routine.tolist(),
        "largest_output_swing": largest.tolist(),
        "step_interval": stride,
        "step_response": steps.tolist(),
    }


def _warnings(settings: Settings, checks: Checks, *, is_in_time: bool) -> Iterator[str]:
    if settings.plant.detector.rule == "calibrated":
        yield "rule: calibrated has no effect with method probe, which always uses its bound."
    for sensor, name in enumerate(settings.plant.output_names) if checks else ():
        if sensor not in checks:
            if sensor not in settings.watched:
                yield f"The probes never reach {name}: a replay of it alone is not caught."
            continue
        plan = checks[sensor][1].plan
        clarity = movement.routine_clarity(plan)
        if clarity < CLEAR and movement.largest(plan, plan.routine) < plan.first_size:
            yield (
                f"{name} cannot be guarded within max_swing: a probe that keeps to it is too "
                "small to be answered clearly. Raise max_swing."
            )
        elif plan.evidence < LEAST_EVIDENCE and not is_in_time:
            yield (
                f"{name} cannot be guarded at these settings: its noise hides even a probe of "
                "peak, so a replay may run for several times the expected delay. Double size and "
                "peak, or lengthen every so that probes can be held for longer."
            )
        elif clarity < CLEAR:
            yield (
                f"A routine probe is faint in {name}, so many checks need larger ones. A larger "
                "size may wear the valve less."
            )

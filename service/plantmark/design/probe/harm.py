"""Whether a replay is noticed before it does harm, and what would change that."""

import math

from plantmark.areas.forecast import Forecast, Slowest
from plantmark.design.probe.movement import false_warnings
from plantmark.design.probe.plan import Checks
from plantmark.detection.method import Json
from plantmark.plant import Plant
from plantmark.plant.durations import DAY


def drilled_times(drill: Json, period: float) -> Slowest:
    return Slowest(*((drill[key]["p95"] or math.inf) / period for key in Slowest._fields))


def harm_report(plant: Plant, checks: Checks, drill: Json | None) -> Json:
    """For its slowest reading. From the drill if there is one, and else a forecast."""
    period, harm = plant.sample_time, plant.samples_to_harm
    report: Json = {"seconds": harm * period, "is_forecast": not drill}
    if not checks:
        keys = ("warning", "alarm", "verdict", "advice", "false_warnings_per_year")
        return report | dict.fromkeys(keys)
    forecasts = [forecast for _, forecast in checks.values()]
    worst = max(forecasts, key=lambda each: each.slowest.alarm)
    times = drilled_times(drill, period) if drill else worst.slowest
    seconds = {key: t * period if t < math.inf else None for key, t in times._asdict().items()}
    # Where the drill is slower than the model says, so would it be at another `every`.
    deadline, verdict = harm * min(worst.slowest.alarm / times.alarm, 1), times.verdict(harm)
    return {
        **report,
        **seconds,
        "verdict": verdict,
        "advice": None if verdict == "alarm" else _advice(worst, period, deadline, verdict),
        "false_warnings_per_year": 365 * DAY / period * sum(map(false_warnings, forecasts)),
    }


def _advice(forecast: Forecast, period: float, deadline: float, verdict: str) -> str:
    every = forecast.every_for(deadline)
    times, change = forecast.slowest_at(every), f"{every * period:g}s"
    if times.alarm <= deadline:
        return f"With every: {change}, the alarm would come in time."
    if times.warning <= deadline and verdict == "neither":
        return f"With every: {change}, the warning would come in time. Have the PLC act on it."
    lead = "Have the PLC act on the warning. " if verdict == "warning" else ""
    return (
        f"{lead}No choice of every brings the alarm in time. A larger peak or max_swing, a "
        "shorter sample_time, or an area whose loops pool their evidence would bring it sooner."
    )

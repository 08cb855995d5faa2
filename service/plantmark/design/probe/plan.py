"""A probed plant's design: the responses of its model, if it has one, and its threshold."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from plantmark.areas import ProbeTuning, stored
from plantmark.areas.evidence import threshold
from plantmark.areas.forecast import Forecast
from plantmark.areas.link import Fitted, ValveId
from plantmark.control.algebra import spectral_radius
from plantmark.control.model import model_of
from plantmark.control.threads import on_one_thread
from plantmark.design.point import OperatingPoint
from plantmark.detection.method import Json
from plantmark.detection.probe.plan import Plan
from plantmark.detection.probe.response import ANSWER_LAGS, responses_of
from plantmark.detection.probe.settings import Settings
from plantmark.errors import PlantError
from plantmark.plant import Plant
from plantmark.plant.durations import duration

# By output and valve. A valve of the plant's own has "" for its plant.
Responses = dict[tuple[int, ValveId], Fitted]
# By output that can be checked: its best valve, and how soon that catches a replay.
Checks = dict[int, tuple[ValveId, Forecast]]


class ProbeDesign(BaseModel):
    model_config = ConfigDict(frozen=True)

    tuning: ProbeTuning


def design(plant: Plant) -> ProbeDesign:
    if not plant.model:
        return ProbeDesign(tuning=ProbeTuning())
    settings = Settings(plant)
    entries = [stored.entry_of(*pair, each) for pair, each in _from_model(plant, settings).items()]
    return ProbeDesign(tuning=ProbeTuning(plan=stored.model_of(settings, entries)))


def known_responses(settings: Settings, design: ProbeDesign, learnt: Json | None) -> Responses:
    found = stored.responses(settings, design.tuning.plan, learnt)
    return {(output, valve): fitted for output, valve, fitted in found}


def best_checks(settings: Settings, responses: Responses) -> Checks:
    plans = [
        (fitted.is_good, fitted.plan.pace * (1 if valve.plant else 2), output, valve, fitted.plan)
        for (output, valve), fitted in responses.items()
        if fitted.plan and output not in settings.watched
    ]
    best = {output: (valve, plan) for *_, output, valve, plan in sorted(plans, key=lambda e: e[:2])}
    return {i: (valve, Forecast(plan, settings)) for i, (valve, plan) in sorted(best.items())}


def threshold_of(plant: Plant) -> float:
    return threshold(plant.arl_h, plant.samples_between_checks)


def operating_point(plant: Plant, design: ProbeDesign, learnt: Json | None) -> OperatingPoint:
    settings = Settings(plant)
    checks = best_checks(settings, known_responses(settings, design, learnt))
    delay = min((forecast.mean_delay for _, forecast in checks.values()), default=None)
    return OperatingPoint(plant.arl_h, "bound", threshold_of(plant), plant.arl_h, delay)


@on_one_thread
def _from_model(plant: Plant, settings: Settings) -> Responses:
    if spectral_radius(model_of(plant).A) > 1 + 1e-6:
        raise PlantError(
            "model.A",
            "is unstable, and probe needs the loop as it runs under its controller. Leave the "
            "model out, and the service learns that",
        )

    def merit(fitted: Fitted) -> float:
        return fitted.plan.clarity if fitted.plan else 0.0

    best: Responses = {}
    for stride in settings.strides:
        for pair, fitted in _at_stride(plant, settings, stride).items():
            old = best.get(pair)
            if not old or (not old.is_good and merit(fitted) > merit(old)):
                best[pair] = fitted
        clear = {output for (output, _), fitted in best.items() if fitted.is_good}
        if len(clear | set(settings.watched)) == len(settings.max_swing):
            break
    if not (checks := best_checks(settings, best)):
        raise _unheard(plant, settings)
    needed = max(each.plan.routine.window * each.plan.stride for _, each in checks.values())
    if needed > settings.every:
        raise _too_close(plant, needed)
    # No better can be learnt, so each reading makes do with its best.
    chosen = {(output, valve) for output, (valve, _) in checks.items()}
    return {pair: each._replace(is_settled=pair in chosen) for pair, each in best.items()}


def _at_stride(plant: Plant, settings: Settings, stride: int) -> Responses:
    found: Responses = {}
    try:
        with np.errstate(all="raise", under="ignore"):
            for output, row in enumerate(responses_of(model_of(plant), stride, settings.size)):
                energies = [
                    size * np.abs(each.steps).sum()
                    for size, each in zip(settings.size, row, strict=True)
                ]
                for input in np.flatnonzero(energies).tolist():
                    drive = settings.drive(input, settings)
                    plan = Plan(row[input], drive, settings.max_swing[output])
                    # A reading is never checked by more than its two loudest valves.
                    is_loud = energies[input] in sorted(energies)[-2:]
                    is_usable = is_loud and plan.is_audible and not plan.is_cut_short
                    fitted = Fitted(row[input], plan=plan if is_usable and plan.evidence else None)
                    found[output, ValveId("", input)] = fitted
    except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
        raise PlantError(
            "model",
            "the design could not be computed: the model, its noise and the probes span too many "
            "orders of magnitude. Rescale the states or the units",
        ) from error
    return found


def _unheard(plant: Plant, settings: Settings) -> PlantError:
    """Either checks are too close together for so slow a plant, or probes are too small."""
    for stride in (growth * settings.strides[-1] for growth in (3, 9)):
        if best_checks(settings, _at_stride(plant, settings, stride)):
            return _too_close(plant, ANSWER_LAGS * stride)
    return PlantError(
        "watermark.size",
        "is too small: by this model, no reading would answer a probe above its noise",
    )


def _too_close(plant: Plant, samples: int) -> PlantError:
    every = duration(plant.samples_between_checks * plant.sample_time)
    return PlantError(
        "watermark.every",
        f"expected at least {samples * plant.sample_time:g}s, found {every}: this plant needs that "
        "long to answer one check before the next begins",
    )

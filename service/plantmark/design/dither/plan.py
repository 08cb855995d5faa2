"""A plant's design, and what it gives at a false-alarm target."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from plantmark.control.system import System, system_of
from plantmark.control.threads import on_one_thread
from plantmark.design.dither.budget import given_factor
from plantmark.design.dither.curves import Curves
from plantmark.design.dither.echo_curves import EchoMeasurement
from plantmark.design.dither.echo_tuning import tune_echo
from plantmark.design.dither.joint_curves import joint_curves
from plantmark.design.dither.joint_tuning import tune_joint
from plantmark.design.dither.spectrum import Spectrum
from plantmark.design.point import KnownPoint
from plantmark.detection.dither.joint import JointLaw
from plantmark.detection.dither.tuning import Tuning
from plantmark.errors import PlantError
from plantmark.plant import Plant

# Below this evidence a sample, a replay would take longer to catch than any plant stands.
NOTHING = 1e-14


class Design(BaseModel):
    """All that is slow to work out. It does not depend on the false-alarm target."""

    model_config = ConfigDict(frozen=True)

    tuning: Tuning
    kld: float  # the mean score under a replay, at the watermark's mean amplitude
    curves: Curves


@on_one_thread
def design(plant: Plant, *, rough: bool = False) -> Design:
    try:
        with np.errstate(all="ignore"):
            system = system_of(plant)
            _check_reach(plant, system)
            found = (_joint if plant.method == "joint" else _echo)(plant, system, rough)
        curves = found.curves
        if np.isfinite([curves.log_run_lengths, curves.delays]).all():
            return found
    except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
        raise _too_wide() from error
    raise _too_wide()


def operating_point(plant: Plant, design: Design) -> KnownPoint:
    arl_h, rule, curves = plant.arl_h, plant.detector.rule, design.curves
    threshold = math.log(arl_h)
    if rule == "calibrated":
        threshold = min(threshold, curves.threshold(arl_h))
    # ln(arl_h) is a proof, where the table is a measurement.
    run_length = max(curves.run_length(threshold), math.exp(threshold))
    return KnownPoint(arl_h, rule, threshold, run_length, curves.delay(threshold))


def _joint(plant: Plant, system: System, rough: bool) -> Design:
    tuning = tune_joint(plant, system)
    law = JointLaw.of(system, tuning.covariance, tuning.lag)
    _check_evidence(law.kld)
    return Design(tuning=tuning, kld=law.kld, curves=joint_curves(law, tuning.lag))


def _echo(plant: Plant, system: System, rough: bool) -> Design:
    spectrum = Spectrum(plant, system)
    tuning = tune_echo(plant, system, spectrum)
    measurement = EchoMeasurement(plant, system, tuning, spectrum.reached(tuning.covariance))
    _check_evidence(measurement.rate)
    curves = measurement.curves(rough=rough)
    return Design(tuning=measurement.tuning, kld=measurement.rate, curves=curves)


def _check_reach(plant: Plant, system: System) -> None:
    model, V = system.model, given_factor(plant, system)
    response = model.B if V is None else model.B @ V
    for _ in range(model.states):
        if np.any(np.abs(model.C @ response) > 1e-12 * np.abs(model.C) @ np.abs(response)):
            return
        response = model.A @ response
    raise PlantError(
        "watermark",
        "never reaches a sensor: no input that carries it moves any output, so no replay could "
        "be caught",
    )


def _check_evidence(kld: float) -> None:
    if not kld > NOTHING:
        raise PlantError(
            "watermark",
            f"is too faint beside the noise for a replay ever to be caught: it gives {kld:.2g} "
            "units of evidence a sample, and an alarm takes about 10",
        )


def _too_wide() -> PlantError:
    return PlantError(
        "model",
        "the design could not be computed: the model, its noise and the watermark span too many "
        "orders of magnitude. Rescale the states or the units",
    )

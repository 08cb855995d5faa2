"""All that is fixed about a plant's filter, controller and score."""

from functools import cached_property

import numpy as np

from plantmark.control.algebra import spectral_radius
from plantmark.control.estimator import step_matrix
from plantmark.control.system import System, system_of
from plantmark.detection.dither.answers import AnswerFilter
from plantmark.detection.dither.detector import gains_of
from plantmark.detection.dither.limits import Limits
from plantmark.detection.dither.tuning import Tuning
from plantmark.plant import Plant


class DitherBlueprint:
    def __init__(self, plant: Plant, tuning: Tuning, system: System | None = None) -> None:
        self.plant, self.tuning = plant, tuning
        self.system = system or system_of(plant)
        self.filter_step = step_matrix(self.system)
        self.gains = gains_of(self.system, tuning)
        self.limits = Limits(plant, self.system, tuning.V)
        self.drift_growth = spectral_radius(self.system.drift_dynamics())
        heard = self.system.reach(tuning.V).sum(axis=1) + 1e-300
        self.sensor_shares = heard / np.sum(heard)  # of the evidence
        self.is_external = plant.is_external
        self.outputs = [signal.span for signal in plant.output_signals]

    @cached_property
    def answer_filter(self) -> AnswerFilter:
        return AnswerFilter(self.plant, self.system, self.tuning)

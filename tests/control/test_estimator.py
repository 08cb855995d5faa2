import numpy as np
import pytest
from filterpy.kalman import predict, update
from numpy.testing import assert_allclose

from plantmark.control.estimator import Estimator, step_matrix
from plantmark.control.lanes import ONE
from plantmark.control.system import system_of
from plantmark.simulation import TruePlant
from tests.support.loops import random_plant, variant


def estimator_of(plant):
    system = system_of(plant)
    return system, Estimator(system, step_matrix(system), ONE)


@pytest.mark.parametrize("seed", range(4))
def test_estimate_follows_filterpy_through_missing_readings(seed):
    plant = random_plant(seed)
    (system, estimator), true = estimator_of(plant), TruePlant(plant, seed)
    model, random = system.model, np.random.default_rng(seed)
    x, P = np.zeros(model.states), system.kalman.corrected_covariance
    for _ in range(150):
        u = random.normal(size=model.inputs)
        true.advance(u)
        y, seen = np.array(true.measure()), random.random(model.outputs) > 0.15
        estimator.update(u.tolist(), y.tolist(), None if seen.all() else seen)
        x, P = predict(x, P, model.A, model.Q, u, model.B)
        if seen.any():
            x, P = update(x, P, y[seen], model.R[seen][:, seen], model.C[seen])
        # The filter goes back to its steady gain once that is within a thousandth.
        assert_allclose(estimator.estimate, x, atol=0.02)


def test_coasting_equals_as_many_empty_samples():
    plant = variant("system-b")
    (_, stepped), (_, coasted) = estimator_of(plant), estimator_of(plant)
    for _ in range(37):
        stepped.update([1, -2], [0, 0], np.zeros(2, dtype=bool))
    coasted.coast(np.array([1, -2]), 37)
    assert_allclose(coasted.update([0, 0], [3, 4]), stepped.update([0, 0], [3, 4]))


def test_innovations_after_a_missing_reading_still_have_unit_variance():
    plant, samples = variant("system-b"), 1500
    (_, estimator), true, innovations = estimator_of(plant), TruePlant(plant), []
    for sample in range(2 * samples):
        true.advance([0, 0])
        z, _ = estimator.update([0, 0], true.measure(), None if sample % 2 else np.zeros(2, bool))
        innovations += z if sample % 2 else []
    assert np.var(innovations) == pytest.approx(1, abs=4 / np.sqrt(samples))

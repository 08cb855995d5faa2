import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from plantmark.control.algebra import factor, predicted_covariance, stationary_covariance
from plantmark.control.model import model_of
from plantmark.control.system import system_of
from plantmark.design import design
from plantmark.errors import PlantError
from tests.support.loops import random_plant, variant


@pytest.mark.parametrize("seed", range(10))
def test_gains_agree_with_python_control(seed):
    plant = random_plant(seed)
    system = system_of(plant)
    model = system.model
    feedback = control.dlqr(model.A, model.B, plant.controller.W, plant.controller.U)[0]
    predictor, P, _ = control.dlqe(model.A, np.eye(model.states), model.C, model.Q, model.R)
    assert_allclose(system.L, -feedback, atol=1e-8)
    assert_allclose(model.A @ system.kalman.K, predictor, atol=1e-8)
    assert_allclose(system.kalman.P, P, atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_doubling_agrees_with_scipy(seed):
    m = model_of(random_plant(seed))
    expected = solve_discrete_are(1.5 * m.A.T, m.C.T, m.Q, m.R)
    assert_allclose(predicted_covariance(1.5 * m.A, m.C, m.Q, m.R), expected, rtol=1e-7)
    assert_allclose(stationary_covariance(m.A, m.Q), solve_discrete_lyapunov(m.A, m.Q))


def test_double_integrator_has_the_figures_that_mo_prints():
    system = system_of(variant("double-integrator"))
    assert system.lqg.cost == pytest.approx(23.1, abs=0.05)
    assert_allclose(sorted(np.linalg.eigvals(system.drift_dynamics())), [-0.339, -0.105], atol=5e-4)


def test_continuous_model_is_sampled_as_python_control_does():
    plant = variant("system-a", model={"continuous": True}, sample_time=0.3)
    given, model = plant.model, model_of(plant)
    expected = control.c2d(control.ss(given.A, given.B, given.C, 0), 0.3, "zoh")
    assert_allclose(np.hstack([model.A, model.B]), np.hstack([expected.A, expected.B]))


def test_dead_time_shifts_the_impulse_response():
    def response(model):
        return [model.C @ np.linalg.matrix_power(model.A, k) @ model.B for k in range(8)]

    prompt, late = (
        response(model_of(variant("system-b", model={"input_delay": d}))) for d in (0, 3)
    )
    assert not np.any(late[:3])
    assert_allclose(late[3:], prompt[:5])


def test_factor_keeps_a_signal_in_small_units():
    covariance = np.diag([1e6, 1e-14, 0])
    root = factor(covariance)
    assert root.shape == (3, 2)
    assert_allclose(root @ root.T, covariance, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "controller", "field", "words"),
    [
        ({"A": [[1.2, 0], [0, 0.5]], "B": [[0], [1]], "C": [[1, 1]]}, {}, "model.B", "stabilised"),
        ({"A": [[1.2, 0], [0, 0.5]], "B": [[1], [1]], "C": [[0, 1]]}, {}, "model.C", "observed"),
        ({"Q": [0, 0]}, {}, "model.Q", "no noise"),
        ({}, {"W": [0, 0]}, "controller.W", "no weight"),
        ({"A": [[0.5, 0], [0, 0.5]]}, {}, "watermark", "never reaches"),
        ({"A": [[900, 0], [0, 1]], "continuous": True}, {}, "model.A", "sample faster"),
    ],
)
def test_a_hopeless_plant_is_refused_with_its_cause(model, controller, field, words):
    controller = {"type": "lqg", "W": [1, 1], "U": [1], **controller}
    with pytest.raises(PlantError, match=words) as refusal:
        design(variant("double-integrator", model=model, controller=controller))
    assert refusal.value.problems[0].field == field

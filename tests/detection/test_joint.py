import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from plantmark.control.algebra import is_stable
from plantmark.control.system import system_of
from plantmark.design import design
from plantmark.detection.dither.joint import replay_covariance
from plantmark.errors import PlantError
from plantmark.plant import parse_plant
from plantmark.simulation.attacks import SEAMLESS, Attacker
from plantmark.simulation.fleet import Fleet
from tests.support.loops import Rig, dither_of, random_plant, variant

JOINT = {"method": "joint"}


@pytest.mark.parametrize(("seed", "lag"), [(0, 1), (1, 1), (2, 2), (3, 1), (4, 3)])
def test_statistic_is_the_cusum_of_the_two_joint_densities(seed, lag):
    plant = random_plant(seed, detector={**JOINT, "lag": lag})
    system, rig = system_of(plant), Rig(plant, seed, arl_h=1e15)
    A, B, C, K, L = system.model.A, system.model.B, system.model.C, system.kalman.K, system.L
    G, Se = (A + B @ L) @ (np.eye(len(A)) - K @ C), np.array(plant.watermark.covariance)
    powers = [np.linalg.matrix_power(G, k) for k in range(300)]
    live = system.kalman.innovation_covariance
    replayed = live + 2 * sum(C @ Gk @ B @ Se @ B.T @ Gk.T @ C.T for Gk in powers)
    cross = -C @ powers[lag - 1] @ B @ Se
    attack = multivariate_normal(cov=np.block([[replayed, cross], [cross.T, Se]]))
    quiet = multivariate_normal(cov=np.block([[live, 0 * cross], [0 * cross.T, Se]]))

    predicted, marks, g, peak = np.zeros(len(A)), [], 0.0, 0.0
    for k in range(120):
        verdict = rig.step(rig.tape[k - 60] if k >= 60 else None)
        innovation = (rig.tape[k - 60] if k >= 60 else rig.tape[k]) - C @ predicted
        estimate = predicted + K @ innovation
        marks.append(verdict.u - L @ estimate)
        predicted = A @ estimate + B @ verdict.u
        if k >= lag:
            both = np.concatenate([innovation, marks[k - lag]])
            g = max(0, g + attack.logpdf(both) - quiet.logpdf(both))
        assert verdict.statistic == pytest.approx(g, abs=1e-7)
        peak = max(peak, g)
    assert peak > 1


def test_replay_covariance_agrees_with_a_simulated_replay():
    plant = variant("system-a", detector=JOINT, watermark={"std": [1, 1]})
    fleet = Fleet(dither_of(plant), 4000, seed=1)
    fleet.settle()
    attacker, squares = Attacker(SEAMLESS, fleet), []
    for _ in range(80):
        attacker.step()
        squares.append(fleet.z[0] ** 2)
    system = fleet.blueprint.system
    expected = replay_covariance(system, np.eye(2)) / system.kalman.innovation_covariance
    lanes = np.mean(squares[30:], axis=0)
    assert expected.item() > 1.4
    assert_allclose(lanes.mean(), expected.item(), atol=4 * lanes.std() / np.sqrt(len(lanes)))


def test_joint_refuses_an_unstable_g_and_echo_serves_it():
    model = {"A": [[2.1, 1], [0, 0.2]], "B": [[0], [1]]}
    plant = variant("double-integrator", model=model, watermark={"budget_percent": 5})
    assert not is_stable(system_of(plant).drift_dynamics())
    with pytest.raises(PlantError, match="use method echo"):
        design(variant("double-integrator", model=model, detector=JOINT))
    fleet = Fleet(dither_of(plant), 100, seed=1)
    for _ in range(500):
        fleet.step()
        assert fleet.statistic.max() < np.log(1e7)
    rig = Rig(plant)
    rig.run(500)
    verdicts = [rig.guard.step(rig.guard.next_seq, y) for y in 6 * rig.tape]
    assert verdicts[1500].alarm
    # However long the replay goes on, the estimate must not overflow.
    assert max(abs(verdict.u[0]) for verdict in verdicts) < 1e12


def test_a_wild_first_reading_of_a_plant_with_its_own_controller_raises_no_alarm():
    model = {
        "A": [[0.5, 0], [0.2, 0.8]],
        "B": [[0.5], [0]],
        "C": [[0, 1]],
        "Q": [0.01, 0],
        "R": [0.04],
    }
    sections = {"controller": {"type": "bias"}, "watermark": {"std": [1]}}
    rig = Rig(
        parse_plant({"sample_time": 1, "model": model, "detector": {"method": "joint"}, **sections})
    )
    rig.step([0.8])  # four deviations of the noise
    assert not rig.run(600)[-1].alarm

import math

import numpy as np
import pytest
from scipy.stats import norm

from plantmark.design import design, operating_point
from plantmark.design.dither.run_length import Lattice, chi_square_sum, run_length
from plantmark.plant import parse_target
from plantmark.study.promise import check_calibration
from plantmark.study.setups import setup
from tests.support.loops import variant

STATES = 400


@pytest.mark.parametrize(
    ("mean", "h", "published"),
    [(-0.5, 3, 117.59), (0, 10, 124.66), (0.5, 10, 20.37), (1, 10, 10.75)],
    ids=["Brook and Evans", "Vance 0", "Vance 0.5", "Vance 1"],
)
def test_cusum_of_a_mean_has_the_published_run_length(mean, h, published):
    def excess(t):
        return norm.pdf(t - mean) - (t - mean) * norm.sf(t - mean)

    law = Lattice.of(excess, h / (STATES - 0.5), STATES + 1)
    assert run_length(law, STATES) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize(("sigma", "published"), [(1, 260.74), (1.5, 13.63), (2, 5.99)])
def test_cusum_of_a_variance_has_knoths_run_length(sigma, published):
    law = chi_square_sum(np.array([sigma**2]), -1.46, 10 / (STATES - 0.5), 2 * STATES)
    assert run_length(law, STATES) == pytest.approx(published, rel=0.01)


@pytest.mark.parametrize("method", ["joint", "echo"])
@pytest.mark.parametrize("budget", [1e-4, 0.3, 130])
def test_calibration_spans_every_target_and_strength(method, budget):
    plant = variant("system-a", watermark={"budget": budget}, detector={"method": method})
    made, thresholds = design(plant), []
    for target in (100, 1e4, 1e8, 1e12):
        point = operating_point(parse_target(plant, {"arl_h": target, "rule": "calibrated"}), made)
        assert point.expected_arl == pytest.approx(target, rel=1e-6)
        assert 0 < point.threshold < math.log(target)
        thresholds.append(point.threshold)
    assert thresholds == sorted(set(thresholds))


def test_a_faint_watermark_meets_the_brownian_limit():
    plant = variant("system-a", watermark={"budget": 1e-4}, detector={"method": "joint"})
    made = design(plant)
    assert made.kld == pytest.approx(1e-5, rel=0.1)
    for h in (2, 10, 25):
        assert made.curves.run_length(h) == pytest.approx(
            (math.exp(h) - h - 1) / made.kld, rel=0.02
        )


def assert_calibrated(made, target, alarms):
    ratio, delay, expected = check_calibration(made, target, alarms, seed=1)
    assert 0.9 < ratio.value < 1.3
    assert delay.value == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("method", ["joint", "echo"])
def test_calibration_comes_true(method):
    assert_calibrated(setup("system-a", method=method), 1e3, 400)


def test_calibration_comes_true_for_a_very_loud_watermark():
    made = setup("system-a", method="joint", budget=130)
    assert made.design.kld > 9
    assert 0.9 < check_calibration(made, 1e3, 400, seed=1)[0].value < 1.3


@pytest.mark.slow
@pytest.mark.parametrize("target", [1e3, 1e5])
@pytest.mark.parametrize("method", ["joint", "echo"])
@pytest.mark.parametrize("name", ["system-a", "system-b", "system-c"])
def test_calibration_comes_true_on_each_published_plant(name, method, target):
    assert_calibrated(setup(name, method=method), target, 1000)

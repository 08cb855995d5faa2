"""Each test simulates a plant with SciPy, and checks the plant file against that plant."""

import numpy as np
import pytest
from numpy.polynomial import polynomial
from numpy.testing import assert_allclose
from scipy import linalg, signal

from plantmark.design import design
from plantmark.identification.doubts import doubts_about
from plantmark.identification.model import fit
from plantmark.identification.noise import LOAD_ALLOWANCE, LOAD_SHARE, allowing_for_load, fit_noise
from plantmark.identification.plant_file import plant_text
from plantmark.logs.log import Log, LogError, Signal
from plantmark.plant import load_document, parse_plant

# A ResourceWarning comes whenever garbage is collected, which may be that of any earlier test.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def sampled(numerator, denominator, delay=0):
    b, a, _ = signal.cont2discrete((numerator, denominator), 1)
    return np.pad(b[0], (delay, 0)), a


def steps(rows, hold, seed=0):
    levels = np.random.default_rng(seed).uniform(-1, 1, rows // hold + 1)
    return np.repeat(np.append(0, levels), hold)[:rows]


def noise(rows, size, seed=9):
    return size * np.random.default_rng(seed).normal(size=rows)


def log_of(u, y, **more):
    u, y = np.atleast_2d(u), np.atleast_2d(y)
    inputs, outputs = ([Signal(f"{c}{i}") for i in range(len(a))] for c, a in (("u", u), ("y", y)))
    return Log(1.0, (*inputs,), (*outputs,), u + 50, y + 20, np.arange(float(u.shape[1])), **more)


def plant_of(model):
    return parse_plant(load_document(plant_text(model, [], "test", None).encode()))


def assert_responds_like(plant, responses, frequencies=(0.02, 0.05, 0.15), within=0.1):
    """To within half of the detector's gain tolerance, in size and phase together."""
    A, B, C = (np.array(matrix) for matrix in (plant.model.A, plant.model.B, plant.model.C))
    for ω in frequencies:
        z = np.exp(1j * ω)
        found = C @ np.linalg.solve(z * np.eye(len(A)) - A, B) / z**plant.model.input_delay
        true = [[signal.freqz(*each, worN=[ω])[1][0] for each in row] for row in responses]
        assert_allclose(found, true, rtol=within)


def serious(model):
    return " ".join(doubt.text for doubt in doubts_about(model) if doubt.is_serious)


LAG = sampled([2], [20, 1], 4)
PLANTS = {
    "lag and dead time": (sampled([2], [30, 1], 12), 1, 12),
    "two lags": (sampled([-2], [240, 38, 1], 3), 2, 3),
    "resonance behind a lag": (sampled([0.25], np.convolve([1, 0.05, 0.25], [20, 1])), 3, 0),
    "inverse response": (sampled([-10, 1], [240, 38, 1]), 2, 0),
    "integrator": (sampled([0.05], [1, 0], 4), 1, 4),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (PLANTS[n][1] > 1)) for n in PLANTS]
)
def test_finds_order_dead_time_and_response(name):
    response, order, delay = PLANTS[name]
    u = steps(700, 25)
    model = fit(log_of(u, signal.lfilter(*response, u) + noise(700, 0.01)))
    plant = plant_of(model)
    assert (len(plant.model.A), plant.model.input_delay) == (order, delay)
    assert_responds_like(plant, [[response]])
    assert pytest.approx([0.01**2], rel=0.4) == plant.model.R
    assert not serious(model)
    assert design(plant, rough=True)


def test_each_path_keeps_its_own_dead_time():
    paths = [
        [sampled([12.8], [16.7, 1], 1), sampled([-18.9], [16.7, 1], 3)],
        [sampled([6.6], [10.9, 1], 9), sampled([-19.4], [10.9, 1], 3)],
    ]
    u = [steps(500, 30), steps(500, 43, seed=1)]
    y = [sum(signal.lfilter(*path, x) for path, x in zip(row, u, strict=True)) for row in paths]
    plant = plant_of(fit(log_of(u, y + noise((2, 500), 0.1)), order=1))
    assert plant.model.input_delay == 1
    assert_responds_like(plant, paths)
    assert design(plant, rough=True)


def test_order_and_dead_time_can_be_given():
    u = steps(300, 25)
    plant = plant_of(fit(log_of(u, signal.lfilter(*LAG, u) + noise(300, 0.01)), order=2, delay=1))
    assert (len(plant.model.A), plant.model.input_delay) == (2, 1)


@pytest.mark.parametrize("response", [LAG, PLANTS["integrator"][0]])
def test_the_nominal_point_is_an_equilibrium(response):
    u = steps(400, 25)
    plant = plant_of(fit(log_of(u, signal.lfilter(*response, u) + noise(400, 0.01)), order=1))
    u0, y0 = plant.inputs[0].nominal - 50, plant.outputs[0].nominal - 20
    b, a = response
    assert a.sum() * y0 == pytest.approx(b.sum() * u0, abs=0.01 * b.sum())
    assert abs(y0) < 3


def test_held_out_rows_are_scored_but_never_fitted():
    u = steps(400, 25)
    y = signal.lfilter(*LAG, u) + noise(400, 0.01)
    spoilt = y + (np.arange(400) >= 280) * y.std()
    clean, other = (fit(log_of(u, values), order=1) for values in (y, spoilt))
    assert_allclose(other.outputs[0].simulated, clean.outputs[0].simulated, atol=1e-3)
    error = (spoilt + 20 - clean.outputs[0].simulated)[280:]
    expected = 100 * (1 - np.linalg.norm(error) / np.linalg.norm(y[280:] - y[280:].mean()))
    assert other.outputs[0].fit_percent == pytest.approx(expected, abs=0.5)
    assert clean.outputs[0].fit_percent > 95
    # A change of load spoils the fit, and leaves the gain and the dead time as they were.
    assert [
        (d.is_serious, "fits the held-out rows by only" in d.text) for d in doubts_about(other)
    ] == [(False, True)]


def test_a_response_that_changes_in_the_held_out_rows_is_not_trusted():
    u = steps(400, 25)
    y = signal.lfilter(*LAG, u * np.where(np.arange(400) < 275, 1, 0.4)) + noise(400, 0.01)
    assert "In the held-out rows y0 responds 0.4" in serious(fit(log_of(u, y), order=1))


def test_a_sound_model_under_a_drifting_load_is_trusted_however_poorly_it_fits():
    u = steps(1500, 30)
    y = signal.lfilter(*LAG, u) + noise(1500, 0.02) + np.cumsum(noise(1500, 0.07, seed=2))
    model = fit(log_of(u, y))
    gain = model.outputs[0].paths[0].gain
    assert model.outputs[0].fit_percent < 30
    assert gain.low < 2 < gain.high
    assert not serious(model)


def level_under_load(size, seed):
    level, u = sampled([0.02], [2, 1, 0], 1), steps(600, 60)
    load = signal.lfilter([size], [1, -0.998], noise(600, 1, seed))
    return fit(log_of(u, signal.lfilter(*level, u + load) + noise(600, 0.01)))


def test_a_level_whose_load_mimics_a_slow_lag_is_not_trusted():
    assert "may be an integrator" in serious(level_under_load(0.01, seed=4))


@pytest.mark.parametrize("seed", [0, pytest.param(7, marks=pytest.mark.slow)])
def test_a_level_under_a_drifting_load_is_an_integrator_and_no_oscillation(seed):
    (output,) = level_under_load(0.003, seed).outputs
    assert output.integrates
    assert not output.rates.imag.any()
    assert output.paths[0].gain.value == pytest.approx(0.02, rel=0.15)


def test_a_step_that_is_cut_short_is_not_trusted_and_the_advice_helps():
    slow = sampled([2], [400, 1], 2)
    short, long = (np.repeat([0.0, 1.0], [30, rows]) for rows in (70, 1500))
    doubted, trusted = (
        fit(log_of(u, signal.lfilter(*slow, u) + noise(len(u), 0.02))) for u in (short, long)
    )
    assert "Hold " in serious(doubted)
    assert not serious(trusted)


@pytest.mark.parametrize("row", [20, 330])
def test_a_single_step_is_enough(row):
    u = 1.0 * (np.arange(400) >= row)
    model = fit(log_of(u, signal.lfilter(*LAG, u) + noise(400, 0.01)))
    assert_responds_like(plant_of(model), [[LAG]])
    assert not serious(model)


def test_missing_readings_and_an_unseen_move_in_a_gap_do_no_harm():
    u = steps(600, 25)
    u[305:335] = 3
    y = signal.lfilter(*LAG, u) + noise(600, 0.01)
    u[300:350], y[300:350] = u[299], np.nan
    y[np.random.default_rng(1).random(600) < 0.1] = np.nan
    model = fit(log_of(u, y, restarts=(350,)), order=1)
    assert_responds_like(plant_of(model), [[LAG]])


def test_drift_does_not_bias_the_response():
    u = steps(1500, 40)
    y = signal.lfilter(*LAG, u) + noise(1500, 0.03) + np.cumsum(noise(1500, 0.02, seed=2))
    assert_responds_like(plant_of(fit(log_of(u, y), order=1)), [[LAG]])


def under_pi_control(setpoint):
    b, a = LAG
    rows, controller, integrator = len(setpoint), [1.05, -1], [1, -1]
    load = signal.lfilter([0.01], [1, -0.98], noise(rows, 1, seed=3)) + noise(rows, 0.02)
    loop = polynomial.polyadd(np.convolve(a, integrator), np.convolve(b, controller))
    u = signal.lfilter(np.convolve(controller, a), loop, setpoint - load)
    return log_of(u, signal.lfilter(b, a, u) + load)


def test_a_closed_loop_serves_if_its_set_point_moves():
    model = fit(under_pi_control(steps(1500, 100)), order=1)
    assert_responds_like(plant_of(model), [[LAG]])
    assert not serious(model)


def test_a_closed_loop_left_alone_is_not_trusted():
    model = fit(under_pi_control(np.zeros(1500)), order=2, delay=0)
    assert "only ever reacts to the outputs" in serious(model)


@pytest.mark.slow
def test_a_long_log_of_a_slow_plant():
    response, u = sampled([2], np.convolve([2000, 1], [300, 1]), 40), steps(60_000, 5000)
    model = fit(log_of(u, signal.lfilter(*response, u) + noise(60_000, 0.05)))
    assert_responds_like(plant_of(model), [[response]], frequencies=(0.0005, 0.005))
    assert any("longer --sample-time" in doubt.text for doubt in doubts_about(model))


def test_an_input_with_no_effect_gets_no_watermark():
    u = [steps(400, 25), steps(400, 33, seed=1)]
    model = fit(log_of(u, signal.lfilter(*LAG, u[0]) + noise(400, 0.01)), order=1)
    assert [size > 0 for size in plant_of(model).watermark.std] == [True, False]


def test_logs_that_can_teach_nothing_are_refused():
    u = steps(300, 25)
    with pytest.raises(LogError, match="no output answers any input"):
        fit(log_of(u, noise(300, 1)), order=1)
    with pytest.raises(LogError, match="always move together"):
        fit(log_of([u, 1 - 2 * u], signal.lfilter(*LAG, u)))


def test_units_too_small_for_a_plant_file_are_named():
    u = steps(100, 10)
    with pytest.raises(LogError, match="in larger units"):
        plant_of(fit(log_of(u, 1e13 * signal.lfilter(*LAG, u)), order=1))


@pytest.mark.parametrize("u", [np.sin(np.arange(300) / 10), np.arange(300) / 300])
def test_a_wave_or_a_ramp_draws_a_warning(u):
    model = fit(log_of(u, signal.lfilter(*LAG, u) + noise(300, 0.001)), order=1, delay=4)
    assert any("Steps are a better test" in doubt.text for doubt in doubts_about(model))


def test_a_coarse_sensor_sets_a_floor_under_r():
    u = steps(600, 200)
    plant = plant_of(fit(log_of(u, np.round(signal.lfilter(*LAG, u) * 10) / 10), order=1))
    assert plant.model.R[0] >= 0.999 * 0.1**2 / 12


def test_process_and_sensor_noise_are_told_apart():
    rows = 20_000
    residual = signal.lfilter([1], [1, -0.9], noise(rows, 0.2)) + noise(rows, 0.5, seed=1)
    Q, R = fit_noise(np.array([[0.9]]), residual, 1e-6)
    # The standard error of each is near 3%.
    assert (Q[0], R) == pytest.approx((0.2**2, 0.5**2), rel=0.12)


def test_the_allowance_for_load_has_two_bounds():
    A, B, C = np.array([[0.95, 0], [0.1, 0.8]]), np.array([[50.0], [0]]), np.array([[0, 1.0]])
    fitted, R = np.array([1e-4, 1e-5]), 0.01
    before, after = (
        linalg.solve_discrete_are(A.T, C.T, Q, [[R]])[1, 1] + R
        for Q in (np.diag(fitted), allowing_for_load(A, B, fitted, R))
    )
    assert after / before == pytest.approx(1 + LOAD_ALLOWANCE, rel=0.01)
    weak = allowing_for_load(A, B / 500, fitted, R)
    assert weak[0, 0] == pytest.approx(fitted[0] + (0.1 * LOAD_SHARE) ** 2)

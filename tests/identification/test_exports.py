"""However a step test was exported, it gives the plant's own model or says why it cannot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plantmark.identification.doubts import doubts_about, is_reliable
from plantmark.identification.model import fit
from plantmark.logs.log import Layout, LogError
from plantmark.logs.reader import read_log
from tests.identification import exports
from tests.identification.exports import EXPORTS, OPTIONS, TEMP, VALVE, temperature, timed
from tests.identification.test_model import serious

# A ResourceWarning comes whenever garbage is collected, which may be that of any earlier test.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

# These leave out some values. The others hold every one of the reference's.
PARTIAL = [
    "paired times, offset",
    "paired times, dead band",
    "bad and stale readings",
    "step at time zero",
    "pi states",
]


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_log(data, Layout(**{"inputs": "Valve", "outputs": "Temp"} | options))


def assert_is_right(model, dead_time=exports.DEAD_TIME):
    output = model.outputs[0]
    assert model.log.sample_time == 2
    assert output.paths[0].gain.value == pytest.approx(exports.GAIN, rel=0.03)
    assert 2 * output.paths[0].delay.value == dead_time
    assert_allclose(2 / np.abs(output.rates), exports.LAGS, rtol=0.2)
    assert not serious(model)


@pytest.mark.parametrize("name", [name for name in EXPORTS if name not in PARTIAL])
def test_an_export_holds_the_references_signals(name):
    log = read(EXPORTS[name], **OPTIONS.get(name, {}))
    assert (log.sample_time, log.doubts) == (2, ())
    assert_array_equal(log.u, [VALVE])
    assert_allclose(log.y, [TEMP])


@pytest.mark.parametrize("name", ["reference", *PARTIAL])
def test_an_export_gives_the_plants_model(name):
    assert_is_right(fit(read(EXPORTS[name], **OPTIONS.get(name, {}))))


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        ("Temp Status", "OK", "Sensor Fault"),
        ("Temp_Good", "True", "False"),
        ("Temp.Q", "192", "24"),
        ("dataintegrity", "192", "8"),
    ],
)
def test_other_spellings_of_quality(title, good, bad):
    content = exports.lines(
        f"Time,Valve,Temp,{title}",
        lambda t, u, y: f"{t},{u},{f'60,{bad}' if t == 100 else f'{y},{good}'}",
    )
    assert_allclose(read(content).y[0], np.where(exports.SECONDS == 100, np.nan, TEMP))


def test_milliseconds_that_are_called_time_make_the_model_unreliable():
    (doubt,) = read(exports.MILLIS_CALLED_TIME).doubts
    assert doubt.is_serious
    assert "--time-unit ms" in doubt.text
    log = read(exports.MILLIS_CALLED_TIME, time_unit="ms")
    assert (log.sample_time, log.doubts) == (2, ())


def test_the_logs_spacing_and_the_services_can_both_be_given():
    log = read(exports.NO_TIME, row_time=2, sample_time=4)
    assert log.sample_time == 4
    assert_allclose(log.y, [TEMP[::2]])
    with pytest.raises(LogError, match="--row-time"):
        read(exports.NO_TIME)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_one_row_before_a_step_is_too_little_rest_unless_the_user_vouches_for_it(seed):
    valve = np.repeat([45, 60], [1, 80])
    content = timed(valve, temperature(valve, seed))
    model = fit(read(content))
    if serious(model):
        assert "too few rows at rest" in serious(model)
    else:
        assert model.outputs[0].paths[0].gain.value == pytest.approx(0.8, rel=0.1)
    vouched = fit(read(content, at_rest=True))
    assert vouched.outputs[0].paths[0].gain.value == pytest.approx(0.8, rel=0.05)
    assert not serious(vouched)


def test_a_dead_time_of_half_the_log():
    valve = np.repeat([45, 60, 30], [20, 70, 310])
    assert_is_right(fit(read(timed(valve, temperature(valve, dead_time=410)))), 410)


def test_a_response_that_comes_only_in_the_last_rows():
    valve = np.repeat([45, 60], [20, 290])
    model = fit(read(timed(valve, temperature(valve, dead_time=410))))
    assert model.outputs[0].paths[0].gain.value == pytest.approx(0.8, rel=0.05)
    # One step may not show the short lag, which then counts as dead time.
    assert 410 <= 2 * model.input_delay <= 410 + exports.LAGS[1]


@pytest.mark.slow
def test_two_heaters_in_200_rows_get_no_integrator():
    first = np.repeat([45, 35, 26, 50, 25, 21, 55], [5, 34, 37, 29, 27, 37, 31])
    second = np.repeat([45, 68, 34, 54, 37, 26, 33, 61], [5, 26, 41, 36, 30, 33, 25, 4])
    readings = [
        temperature(own, seed) + temperature(other, gain=0.16, lags=(65, 8), noise=0) - 68
        for seed, (own, other) in enumerate([(first, second), (second, first)])
    ]
    rows = zip(2 * np.arange(200), first, second, *readings, strict=True)
    content = exports.lines("Time (s),V1,V2,T1,T2", "{},{},{},{:.2f},{:.2f}".format, rows)
    model = fit(read(content, inputs="V1,V2", outputs="T1,T2"))
    assert not any(output.integrates for output in model.outputs)
    gains = [output.gains for output in model.outputs]
    assert_allclose(gains, [[0.8, 0.16], [0.16, 0.8]], atol=0.05)
    assert is_reliable(doubts_about(model))

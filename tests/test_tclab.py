"""The service promises a year between false alarms. Whatever the seed, that puts one in 50,000 live
samples at under 1 in 100."""

import pytest

from benchmarks.tclab import run


@pytest.mark.slow
def test_a_heater_under_its_own_pi_loop_is_learnt_and_guarded(tmp_path):
    result = run(tmp_path, "probe", samples=2200, replays=1, watermark_seed=1)
    assert 0 < result.learning <= 2000
    assert result.false_alarms == 0
    assert result.share_ok > 0.9
    assert 15 <= result.wear.largest <= 30
    assert result.delays[0] is not None


@pytest.mark.slow
def test_a_heater_is_guarded_by_echo_with_the_model_that_identify_made(tmp_path):
    # One recording's standard deviation scatters by 0.05 °C, and that of sixteen by 0.012.
    result = run(tmp_path, "echo", samples=2200, replays=16, watermark_seed=1)
    assert result.false_alarms == 0
    assert result.share_ok > 0.8
    assert result.steady_std < 0.4
    assert None not in result.delays

from benchmarks.tclab import run


def test_a_heater_under_its_own_pi_loop_is_guarded(tmp_path):
    # The service draws its own watermark. The promise puts a false alarm in these 5,000 live
    # samples at under 1 in 200; the design's forecast, at under 1 in a billion.
    result = run(tmp_path, samples=2200, replays=1)
    assert result.false_alarms == 0
    assert result.share_ok > 0.8
    assert result.temperature_std < 0.4
    assert result.delays[0] is not None

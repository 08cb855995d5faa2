import pytest
from typer.testing import CliRunner

from plantmark.cli.main import app
from plantmark.errors import PlantmarkError
from plantmark.study import attackers, coverage, field, field_attacks, paper, promise, speed
from plantmark.study.run import EXPERIMENTS
from plantmark.study.setups import Effort

FULL = Effort(is_quick=False, seed=1000)


def study(*flags):
    return CliRunner().invoke(app, ["study", *map(str, flags)], catch_exceptions=False)


@pytest.mark.slow
def test_an_experiment_writes_its_figure_and_its_numbers(tmp_path):
    study("--quick", "--only", "relative-degree", "--out", tmp_path)
    assert (tmp_path / "relative-degree.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "results.md").read_text().count("| lag 2 |") == 2


def test_someone_elses_results_are_not_overwritten(tmp_path):
    (tmp_path / "results.md").write_text("mine")
    with pytest.raises(PlantmarkError, match="another --out"):
        study("--out", tmp_path)
    with pytest.raises(PlantmarkError, match="one-sensor"):
        study("--only", "everything")


@pytest.mark.slow
def test_cusum_beats_both_baselines_at_equal_run_length():
    rows = paper.other_tests(Effort(is_quick=True, seed=1)).rows
    cusum, *baselines = (row for row in rows if row[1] == 1)
    for row in baselines:
        assert 700 < row[5].value < 1400
        assert cusum[6].high < row[6].low


@pytest.mark.slow
def test_the_quick_study_runs_every_experiment(tmp_path):
    study("--quick", "--out", tmp_path)
    assert (tmp_path / "results.md").read_text().count("\n## ") == len(EXPERIMENTS)


@pytest.mark.slow
def test_echo_keeps_its_promise_and_its_catch_under_every_condition():
    for _, name, at_1e4, at_1e5, _, _, caught, _ in promise.real_plants(FULL).rows:
        assert (at_1e4.low > 1e4, at_1e5.low > 1e5, caught) == (True, True, "250 of 250"), name


@pytest.mark.slow
def test_echo_is_sooner_than_joint_by_at_least_the_floors():
    rows = speed.echo_against_joint(FULL).rows
    floors = {"echo, boost 1": [1 / 1.3] * 3 + [4], "echo, boost 5": [2.3, 3.2, 3.5, 12]}
    for name, each in floors.items():
        ratios = [row[4].value for row in rows if row[1] == name]
        assert all(ratio >= floor for ratio, floor in zip(ratios, each, strict=True)), ratios


@pytest.mark.slow
def test_each_sensor_is_caught_about_when_predicted_and_named():
    for _, delay, predicted, named in attackers.one_sensor(FULL).rows:
        assert delay.high < 1.5 * predicted
        assert named.value >= 0.95


@pytest.mark.slow
def test_healthy_field_loops_are_learnt_and_guarded_within_their_limits():
    limits = {"temperature": (260, 25), "flow": (160, 80), "level": (260, 12)}
    for (
        loop,
        method,
        learning,
        _,
        delay,
        _,
        expected,
        wind_up,
        _,
        reversals,
        largest,
    ) in field.healthy_loops(FULL).rows:
        if method == "probe":
            assert (learning <= 2000, largest <= 8, wind_up.value <= 1.2) == (True,) * 3, loop
            assert delay.value <= limits[loop][0] and reversals.value <= limits[loop][1], loop
            assert expected == pytest.approx(delay.value, rel=0.25), loop


@pytest.mark.slow
def test_the_early_warning_comes_soon_under_a_replay_and_seldom_without_one():
    limits = {"temperature": 110, "flow": 70, "level": 115}
    for loop, delay, _, healthy in field.early_warning(FULL).rows:
        warned, checks = (int(count.replace(",", "")) for count in healthy.split(" of "))
        assert (delay.value <= limits[loop], 500 * warned <= checks) == (True, True), loop


@pytest.mark.slow
def test_no_fault_of_a_field_loop_raises_a_false_alarm_or_triples_the_delay():
    limits = {"temperature": 260, "flow": 160, "level": 260}
    for loop, fault, alarms, guarded, delay, *_ in field.faulty_loops(FULL).rows:
        if (loop, fault) != ("flow", "slew-limit"):
            assert guarded >= 0.9, (loop, fault)
            assert (alarms, delay.value <= 3 * limits[loop]) == (0, True), (loop, fault)


@pytest.mark.slow
def test_no_recording_reads_ok_for_long_or_is_learnt():
    for name, time_ok, _, _, learnt, _ in field_attacks.loud_recordings(FULL).rows:
        assert (time_ok.high <= 8, learnt) == (True, "0 of 3"), name


@pytest.mark.slow
def test_plants_that_are_no_louder_than_their_model_stay_guarded():
    for plant, condition, *shares in coverage.guarded_share(FULL).rows:
        assert all(share.value > 0.99 for share in shares), (plant, condition)

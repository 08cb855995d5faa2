"""What an alarm's record holds, against what the simulated plant really did."""

import json

import numpy as np
import pytest

from plantmark.areas.evidence import Evidence
from plantmark.evidence.mean_answers import _most_telling
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.evidence.recording import Dithered, Probed, kinds, recorded

METHODS = ["echo", "joint", "probe"]
LIVE = 700


def replayed(method, seed=0):
    """Played another run's readings, which are no repeat of its own."""
    loop = recorded(method, seed).run(LIVE)
    return loop, loop.until_alarm(recorded(method, seed + 50).run(1500).tape[300:])


@pytest.mark.parametrize("method", METHODS)
def test_the_history_is_what_was_read_and_sent_from_before_the_onset(method):
    loop, record = replayed(method)
    history = record["history"]
    assert history["seq"][0] <= record["onset_range"]["from_seq"] - 200 < LIVE
    assert history["seq"] == list(range(history["seq"][0], loop.seq))
    assert history["outputs"][0]["values"] == [loop.tape[seq][0] for seq in history["seq"]]
    assert history["time"] == [loop.time_of(seq) for seq in history["seq"]]
    shown = zip(history["seq"], history["inputs"][0]["watermark"], strict=True)
    marks = {seq: mark for seq, mark in shown if mark is not None}
    assert len(marks) > 200
    assert marks == pytest.approx({seq: loop.sent[seq][0] for seq in marks}, rel=1e-5)
    assert history["statistic"][-2] < record["threshold"] <= history["statistic"][-1]
    assert (record["method"], record["suspects"]) == (method, [history["outputs"][0]["name"]])
    assert kinds(record) == []


@pytest.mark.parametrize("method", METHODS)
def test_the_range_holds_the_onset(method):
    """The study has it miss 2% of the time, so two misses in five would be 1 in 250."""
    held = 0
    for record in (replayed(method, seed)[1] for seed in range(5)):
        bounds = record["onset_range"]
        held += LIVE - 400 < bounds["from_seq"] <= LIVE <= bounds["to_seq"] < record["seq"]
        assert bounds["from_time"] <= record["onset_time"] <= bounds["to_time"]
    assert held >= 4


@pytest.mark.parametrize("method", METHODS)
def test_a_live_plant_answered_as_expected_and_a_recording_does_not(method):
    (answer,) = replayed(method, seed=2)[1]["answers"]
    for group, share in (("healthy", 1), ("observed", 0)):
        mean, margin, expected = (answer[group][key] for key in ("mean", "margin", "expected"))
        peak = int(np.argmax(np.abs(expected)))
        # 1.5 margins are three standard errors.
        assert mean[peak] == pytest.approx(share * expected[peak], abs=1.5 * margin[peak])
        assert group == "observed" or margin[peak] < abs(expected[peak]) / 2


def test_the_expected_answer_to_a_probe_is_the_true_loops():
    loop, record = replayed("probe")
    (answer,) = record["answers"]
    probed, left_alone, truth = FieldLoop(LOOPS["flow"]), FieldLoop(LOOPS["flow"]), []
    for sample in range(int(answer["seconds"][-1]) + 1):
        truth.append(probed.true_value - left_alone.true_value)
        probed.step(
            answer["size"] * (sample < loop.guard.method.model.escalated_hold), probed.measure()
        )
        left_alone.step(0, left_alone.measure())
    truth = [truth[int(seconds)] for seconds in answer["seconds"]]
    assert answer["expected"] == pytest.approx(truth, abs=0.25 * max(truth))


@pytest.mark.parametrize(("quick", "spaced", "hold"), [(12, 3, 2), (2, 5, 6)])
def test_quick_and_spaced_probes_are_not_averaged_together(quick, spaced, hold):
    watermark = np.array([0] + [8, 8] * quick + ([0] * 9 + [-8] * 6) * spaced + [0], float)[:, None]
    starts, found = _most_telling(watermark, quick_hold=2, spaced_hold=6)
    expected = [8] * quick if hold == 2 else [-8] * spaced
    assert (found, watermark[starts, 0].tolist()) == (hold, expected)


def test_a_healthy_answer_is_kept_though_the_last_check_was_an_hour_ago():
    loop = Probed(every="1h").run(12_000)
    record = loop.until_alarm(Probed(every="1h", seed=5).run(9000).tape, limit=9000)
    assert record["answers"][0]["healthy"]["count"] >= 2
    assert record["history"]["seq"][0] < record["onset_range"]["from_seq"] <= 12_000
    assert np.all(np.diff(record["history"]["time"]) > 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_quick_alarm_still_shows_the_answer_since_the_onset(seed):
    loop = Dithered("echo", "tank", seed).run(LIVE)
    record = loop.until_alarm(loop.tape[300:], limit=100)
    assert all(answer["observed"]["count"] >= 3 for answer in record["answers"])


def test_only_the_replayed_sensor_is_named():
    loop = Dithered("echo", "system-b").run(4000)  # Four times this sensor's mean delay.
    tape = [lambda live, old=old: [live[0], old[1]] for old in loop.tape[100:]]
    record = loop.until_alarm(tape)
    name = record["history"]["outputs"][1]["name"]
    assert record["suspects"] == [name]
    assert record["summary"].startswith(f"The readings of {name} stopped answering")
    assert [(each["kind"], each["output"]) for each in record["findings"]] == [("repeat", name)]


def test_an_external_controllers_output_is_recorded():
    loop = Probed(controller="external").run(LIVE)
    record = loop.until_alarm(loop.tape[100:])
    assert record["history"]["inputs"][0]["u_base"][-1] == pytest.approx(loop.loop.pi.output, 1e-5)


def test_a_second_alarm_in_the_same_replay_keeps_the_first_onset():
    loop, tape = Probed().run(LIVE), iter(Probed(seed=7).run(3000).tape)
    first = loop.until_alarm(tape)
    loop.guard.acknowledge()
    assert loop.until_alarm(tape)["onset_seq"] == first["onset_seq"]


def test_lost_samples_and_missing_or_huge_readings_keep_their_places():
    loop = Probed().run(300)
    loop.seq += 1000
    loop.run(20)
    loop.step([None])
    loop.step([1e15])
    trend = json.loads(json.dumps(loop.recorder.trend(), allow_nan=False))
    assert trend["seq"] == [*range(300), *range(1300, 1322)]
    assert trend["time"] == [loop.time_of(seq) for seq in trend["seq"]]
    assert trend["outputs"][0]["values"][-2:] == [None, 1e15]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("samples", [1, 2, 5, 40])
def test_an_alarm_just_after_a_restart_has_a_record(method, samples):
    loop = recorded(method, seed=samples).run(samples)
    loop.guard.latch([])
    record = json.loads(json.dumps(loop.recorder.record(), allow_nan=False))
    assert record["history"]["seq"] == list(range(samples))


def test_a_plant_with_no_samples_has_an_empty_trend():
    recorder = Probed().recorder
    assert (recorder.trend()["time"], recorder.sparkline()["y"]) == ([], [])


# Secrets


@pytest.mark.parametrize("seed", range(6))
def test_no_probe_is_shown_before_it_is_scored(seed, monkeypatch):
    scored, settle = [], Evidence.settle

    def spy(evidence, bet, *rest):
        scored.append(bet.probe.sample)
        return settle(evidence, bet, *rest)

    loop, tape = Probed("temperature", seed).run(LIVE), Probed("temperature", 50).run(1500).tape
    monkeypatch.setattr(Evidence, "settle", spy)
    history = loop.until_alarm(tape)["history"]
    first_unscored = scored[-1] + loop.guard.method.model.escalated_hold
    assert loop.sent[first_unscored] != [0]
    marks = dict(zip(history["seq"], history["inputs"][0]["watermark"], strict=True))
    assert {marks[seq] for seq in range(first_unscored, loop.seq)} == {None}


@pytest.mark.parametrize("method", ["echo", "joint"])
def test_the_latest_draws_are_not_shown(method):
    loop, record = replayed(method)
    lag = loop.guard.blueprint.tuning.lag
    assert record["history"]["inputs"][0]["watermark"][-lag:] == [None] * lag


def test_a_trend_tells_nothing_of_the_secrets_to_come():
    """Two guards with different secrets, from rest until just after both have begun to probe."""
    one, other = Probed(seed=1), Probed(seed=2)
    for y in ([50 + 0.1 * (i % 3)] for i in range(200)):
        if (
            one.guard.method.checks
            or other.guard.method.checks
            or one.guard.statistic
            or other.guard.statistic
        ):
            break
        assert one.recorder.trend() == other.recorder.trend()
        one.send(y)
        other.send(y)
    assert one.sent != other.sent

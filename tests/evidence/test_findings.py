"""Frozen, repeated and faded readings are named, and nothing else is."""

import itertools

import numpy as np
import pytest

from plantmark.detection.repeats import RepeatFinder
from plantmark.evidence import Recorder
from plantmark.evidence.archive import BLOCK
from plantmark.simulation.field_loops import Fault
from tests.evidence.recording import Probed, kinds, recorded

METHODS = ["echo", "joint", "probe"]


@pytest.mark.parametrize("method", METHODS)
def test_a_frozen_reading_is_named_and_dated(method):
    loop = recorded(method).run(600)
    record = loop.until_alarm(itertools.repeat(loop.tape[-1]))
    (finding,) = record["findings"]
    assert (finding["kind"], finding["seq"], record["onset_seq"]) == ("frozen", 599, 599)
    assert f"exactly {loop.tape[-1][0]:.10g}" in finding["text"]


@pytest.mark.parametrize("method", METHODS)
def test_a_repeat_is_dated_with_its_source(method):
    loop = recorded(method).run(600)
    record = loop.until_alarm(itertools.cycle(loop.tape[350:]))
    (finding,) = record["findings"]
    assert (finding["kind"], finding["seq"], finding["source_seq"]) == ("repeat", 600, 350)
    assert (finding["source_time"], record["onset_seq"]) == (loop.time_of(350), 600)


@pytest.mark.parametrize("name", ["flow", "temperature", "level"])
def test_a_looped_recording_is_caught_long_before_the_next_check(name):
    loop = Probed(name, every="24h").run(500)
    record = loop.until_alarm(itertools.cycle(loop.tape[-60:]), limit=300)
    assert "over and over" in record["findings"][0]["text"]


@pytest.mark.slow
def test_a_recording_100_000_samples_old_starts_a_check_and_is_traced():
    loop = Probed(every="30d").run(100_500)
    record = loop.until_alarm(loop.tape[500:], limit=400)
    (finding,) = record["findings"]
    assert finding["seq"] - finding["source_seq"] == 100_000
    assert record["onset_range"]["from_seq"] <= 100_500 <= finding["seq"] < 100_500 + 4 * BLOCK


def test_a_repeat_alone_is_no_evidence():
    """The same noise, over and over, on a loop that answers: it is checked, and passes."""
    loop = Probed(every="24h")
    while loop.seq < 3000:
        loop.loop = type(loop.loop)(loop.loop.kind, seed=3)
        loop.run(300)
    assert len(loop.guard.method.checks) > 2
    assert {check.outcome for check in loop.guard.method.checks} == {"answered"}


@pytest.mark.parametrize("resolution", [0.5, 1.0, 2.0])
def test_a_steady_coarse_sensor_starts_no_check(resolution):
    assert len(Probed(every="30d", resolution=resolution).run(10_000).guard.method.checks) == 1


def repeats_in(values):
    finder, ends = RepeatFinder(), range(3 * BLOCK, len(values), BLOCK)
    return [end for end in ends if finder.add(values[end - 3 * BLOCK : end], end)]


@pytest.mark.parametrize("noise", [0.1, 0.3, 0.6, 1, 3])
@pytest.mark.parametrize("shape", ["steady", "ramps", "drift"])
def test_a_quantised_sensor_never_meets_its_past_by_chance(shape, noise):
    random, time = np.random.default_rng(0), np.arange(120_000)
    level = {
        "steady": 0.3,
        "ramps": abs(time % 400 - 200) / 20,
        "drift": np.cumsum(random.normal(0, 0.02, len(time))),
    }[shape]
    assert repeats_in(0.1 * np.round(500 + level + random.normal(0, noise, len(time)))) == []


def test_a_copy_is_found_however_it_lines_up_with_the_blocks():
    live = np.random.default_rng(0).normal(size=2000).round(2)
    for cut in range(500, 500 + BLOCK):
        found = repeats_in(np.concatenate([live, live[cut : cut + 300]]))
        assert 2000 < found[0] <= 2000 + 4 * BLOCK


def test_an_old_copy_of_80_samples_is_always_found_at_an_alarm():
    live = np.random.default_rng(0).normal(size=2000).round(2)
    for cut in range(500, 500 + BLOCK):
        values, finder = np.concatenate([live, live[cut : cut + 80]]), RepeatFinder()
        for end in range(3 * BLOCK, len(values), BLOCK):
            finder.add(values[end - 3 * BLOCK : end], end)
        repeat = finder.search(values, len(values))
        assert repeat.lag == 2000 - cut and 2000 <= repeat.first < 2000 + 2 * BLOCK


@pytest.mark.parametrize("noise", [0.1, 0.3, 0.6, 1, 3])
def test_the_search_at_an_alarm_finds_nothing_in_a_quantised_sensor(noise):
    values, finder = np.random.default_rng(0).normal(0.3, noise, 100_000).round(), RepeatFinder()
    for end in range(3 * BLOCK, len(values), BLOCK):
        finder.add(values[end - 3 * BLOCK : end], end)
        assert end % 2048 or not finder.search(values[:end], end)


def test_a_coarse_sensor_on_a_replay_is_not_called_frozen():
    loop = Probed(resolution=1.0).run(600)
    assert kinds(loop.until_alarm(Probed(seed=4, resolution=1.0).run(900).tape)) == []


def failing(loop, samples):
    for sample in itertools.count():
        loop.loop.fault = Fault(gain=max(1 - sample / samples, 0))
        yield None


def test_a_fade_is_found_when_the_alarm_comes_on_the_last_sample_of_a_block():
    first, loop = Probed(), Probed()
    first.until_alarm(failing(first, 4000), limit=8000)
    loop.recorder = Recorder(loop.guard, phase=-first.seq)
    assert kinds(loop.until_alarm(failing(loop, 4000), limit=8000)) == ["faded"]
    assert loop.seq == first.seq


@pytest.mark.parametrize("seed", range(3))
def test_a_valve_that_fails_slowly_is_told_from_one_that_fails_at_once(seed):
    slow, sudden = Probed(seed=seed).run(2000), Probed(seed=seed).run(2000)
    assert kinds(slow.until_alarm(failing(slow, 5000), limit=8000)) == ["faded"]
    assert kinds(sudden.until_alarm(failing(sudden, 1))) == []

"""The survey, on readings whose noise and faults are known."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.signal import lfilter

from plantmark.plant import parse_plant
from plantmark.simulation.boiler import Boiler, boiler_documents
from plantmark.simulation.field_loops import FAULTS, LOOPS, FieldLoop
from plantmark.survey import survey, survey_log


def plant(every="100s", detector=None, **output):
    return parse_plant(
        LOOPS["flow"].document(
            outputs=[{"name": "flow", **output}],
            watermark={"size": [4]} | ({"every": every} if every else {}),
            detector=detector or {},
        )
    )


def noise(count=2000, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def kinds(found):
    return [remark.partition(":")[0] for remark in found.remarks]


def test_in_white_noise_the_least_swing_is_five_standard_errors_of_a_holds_mean():
    found = survey(plant(), 0, 50 + 0.4 * noise(20_000))
    assert found.noise == pytest.approx(0.4, rel=0.08)
    # A hold of 60 samples, against a level that is known from only a few holds before it.
    assert 1 < found.least_swing / (5 * 0.4 / 60**0.5) < 1.5
    assert (found.output, found.update_interval, found.remarks) == ("flow", 1, [])


def test_in_a_random_walk_only_a_probes_two_edges_are_heard_however_long_it_is():
    for every in ("20s", "200s"):
        found = survey(plant(every), 0, noise(20_000).cumsum())
        assert found.least_swing == pytest.approx(5 / 2**0.5, rel=0.08)


@pytest.mark.parametrize("memory", [0, 0.7, 0.98])
def test_it_is_under_what_the_best_filter_needs_to_hear_a_lagged_answer(memory):
    covariance = memory ** np.abs(np.subtract.outer(*[np.arange(300)] * 2)) / (1 - memory**2)
    answer = lfilter([0.1], [1, -0.9], (np.arange(300) >= 100) & (np.arange(300) < 140))
    needed = 5 * answer.max() / (answer @ np.linalg.solve(covariance, answer)) ** 0.5
    least = survey(plant(), 0, lfilter([1], [1, -memory], noise())).least_swing
    assert needed / 5 < least < needed


def test_more_time_needs_less_swing_and_the_time_to_harm_caps_it():
    def least(*settings):
        return survey(plant(*settings), 0, noise()).least_swing

    assert least("2000s") < least("200s") / 2 < least("20s") / 4
    assert least(None, {"time_to_harm": "200s"}) == least("200s")
    assert least("2000s", {"time_to_harm": "120s"}) == least("200s")


def test_a_limit_is_judged_by_the_share_of_it_that_probes_are_given():
    least = survey(plant(), 0, noise()).least_swing
    said = [kinds(survey(plant(max_swing=each * least), 0, noise())) for each in (1.4, 1.5)]
    assert said == [["cannot be guarded"], ["doubtful"]]


@pytest.mark.parametrize(
    ("output", "said"),
    [
        ({"max_swing": 0.3}, ["cannot be guarded"]),
        ({"max_swing": 2}, ["doubtful"]),
        ({"max_swing": 10}, []),
    ],
)
def test_the_least_swing_is_held_against_the_limit(output, said):
    assert kinds(survey(plant(**output), 0, noise())) == said


def test_a_watched_reading_need_not_be_heard():
    outputs = [{"name": "own"}, {"name": "other", "watched": True, "max_swing": 0.01}]
    found = survey(parse_plant(LOOPS["flow"].document(outputs=outputs)), 1, noise())
    assert (found.output, found.remarks) == ("other", [])


def test_changes_of_set_point_are_not_noise():
    steps = 30 * (np.arange(2000) // 400 % 2)
    found, clean = survey(plant(), 0, noise() + steps), survey(plant(), 0, noise())
    assert found.least_swing == pytest.approx(clean.least_swing, rel=0.35)
    assert found.remarks == []


@pytest.mark.parametrize("pace", [2, 2.5, 10])
def test_a_slow_tag_is_named_with_its_pace(pace):
    found = survey(plant(), 0, noise()[(np.arange(2000) / pace).astype(int)])
    assert kinds(found) == ["slow"]
    assert found.update_interval == pytest.approx(pace, rel=0.02)
    assert found.noise == pytest.approx(1, rel=0.2)


def test_a_tag_that_is_slower_than_any_probe_cannot_be_guarded():
    assert kinds(survey(plant(), 0, noise(20).repeat(100))) == ["slow", "cannot be guarded"]


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_a_coarse_reading_is_neither_slow_nor_frozen_nor_repeating(jitter):
    values = 0.32 * np.round((np.sin(np.arange(2000) / 100) + jitter * noise()) / 0.32)
    found = survey(plant(), 0, values)
    assert found.remarks == ["coarse: it moves in steps of 0.32"]
    assert found.least_swing == pytest.approx(0.16)


def test_a_frozen_stretch_is_named_and_does_not_pass_for_quiet():
    values = noise()
    values[500:] = 7
    found = survey(plant(), 0, values)
    assert found.remarks == ["frozen: it stood at 7 for 1500 s"]
    assert found.noise == pytest.approx(1, rel=0.15)
    assert survey(plant(), 0, values[500:]).remarks == ["frozen: it is always 7"]


@pytest.mark.parametrize("pace", [1, 4])
def test_an_exact_loop_is_named_with_its_period(pace):
    found = survey(plant(), 0, np.tile(noise(500).round(1), 2).repeat(pace))
    period = float(found.remarks[-1].split()[-2])
    assert kinds(found)[-1] == "repeating"
    assert period == pytest.approx(500 * pace, rel=0.05)


@pytest.mark.parametrize(("signed", "unsigned"), [("i2", "u2"), ("i4", "u4")])
@pytest.mark.parametrize("scale", [1, 0.01])
def test_a_signed_value_that_is_read_as_unsigned_is_named(signed, unsigned, scale):
    counts = (40 + 20 * noise()).astype(signed)
    found = survey(plant(max=1000), 0, scale * counts.view(unsigned).astype(float))
    assert kinds(found) == ["wrong type"]
    assert found.least_swing is None
    assert survey(plant(), 0, scale * counts.astype(float)).remarks == []


def test_a_float_with_its_words_swapped_is_named():
    swapped = (21.5 + noise()).astype("f4").view("u2").reshape(-1, 2)[:, ::-1].copy().view("f4")
    values = np.where(np.isfinite(swapped), swapped, 0).ravel().astype(float)
    assert kinds(survey(plant(), 0, values)) == ["wrong type"]


@pytest.mark.parametrize("code", [0, 65535])
def test_failed_reads_are_spikes_until_a_range_makes_them_missing(code):
    clean = np.round(500 + 5 * noise())
    values = np.where(noise(seed=1) > 1.55, code, clean)
    least = survey(plant(), 0, clean).least_swing
    for output, said in (({}, "spikes"), ({"min": 1, "max": 1000}, "missing")):
        found = survey(plant(**output), 0, values)
        assert kinds(found) == [said]
        assert found.least_swing == pytest.approx(least, rel=0.25)


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("fault", ["stiction-2", "gain-2"])
def test_a_sound_transmitter_on_a_field_loop_gets_no_remark(name, fault):
    loop, values = FieldLoop(LOOPS[name], 1, FAULTS[fault]), []
    for _ in range(3000):
        values.append(loop.measure())
        loop.step(0, values[-1])
    found = survey(parse_plant(loop.kind.document()), 0, np.array(values))
    assert found.remarks == []
    assert 1 < found.noise / loop.kind.noise < 1.6


def test_the_boilers_limits_leave_room_to_guard_each_reading():
    boiler, rows = Boiler(), []
    for _ in range(2000):
        rows.append(boiler.measure())
        boiler.step({}, rows[-1])
    for name, document in boiler_documents(None).items():
        assert survey(parse_plant(document), 0, np.array([r[name] for r in rows])).remarks == []


@pytest.mark.parametrize("seed", range(4))
def test_any_samples_give_figures_or_a_remark(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        pool = random.choice([0, 1, 2, -3e14, 1e-9, 1e300, np.nan, np.inf], random.integers(1, 5))
        count = random.choice([0, 1, 5, 90, 400])
        runs = random.geometric(random.choice([1, 0.5, 0.02]), count)
        values = random.choice(pool, count) + random.choice([0, 1]) * np.arange(count)
        found = survey(plant(), 0, values.repeat(runs)[:3000])
        json.dumps(asdict(found), allow_nan=False)
        assert found.least_swing is not None or found.remarks


def test_a_sparse_log_asks_for_no_more_swing_than_the_samples_would():
    values, seconds = noise(20_000), np.arange(20_000.0)
    whole = survey_log(plant(), 0, seconds, values, True)
    sparse = survey_log(plant(), 0, seconds[::10], values[::10], True)
    assert whole == survey(plant(), 0, values)
    assert 0.7 < sparse.least_swing / whole.least_swing < 1.1
    assert kinds(sparse) == ["sparse log"]


def test_a_gap_in_an_even_log_is_missing_and_not_frozen():
    seconds = np.append(np.arange(1000.0), np.arange(1500.0, 2500))
    assert kinds(survey_log(plant(), 0, seconds, noise(), True)) == ["missing"]

"""The history stops growing, whatever the samples are like."""

import json
import pickle

import numpy as np
import pytest

from plantmark.detection.repeats import Repeats
from plantmark.evidence import Recorder
from plantmark.loop import Verdict
from tests.evidence.recording import Probed


def size_of(recorder):
    """The bytes of data that it holds, apart from its guard's."""
    parts = recorder._timeline, recorder._healthy, recorder._open
    return len(pickle.dumps((parts, recorder._archive._blocks, recorder._archive._tiers)))


@pytest.mark.parametrize(("statistic", "most"), [(0.0, 16_500), (5.0, 42_500)])
def test_a_long_run_with_gaps_and_a_wandering_clock_stays_small(statistic, most):
    recorder, random = Recorder(Probed().guard), np.random.default_rng(0)
    seqs = np.cumsum(1 + (random.random(150_000) < 0.01))
    times = 1.01 * seqs + random.random(len(seqs))
    verdict = Verdict([0.0], False, "ok", statistic, True)
    for seq, now in zip(seqs.tolist(), times.tolist(), strict=True):
        recorder.add(seq, now, [random.normal()], None, verdict)
    assert size_of(recorder) < most
    assert len(json.dumps(recorder.record())) < 200_000
    trend = recorder.trend()
    assert trend["seq"] == seqs[-512:].tolist()
    assert trend["time"] == pytest.approx(times[-512:], abs=1.5)


def test_the_search_for_repeats_holds_no_more_after_a_long_run():
    repeats, random = Repeats(sensors=1, phase=0), np.random.default_rng(0)
    for reading in random.normal(size=150_000).tolist():
        repeats.add([reading])
    assert len(pickle.dumps(repeats)) < 18_000

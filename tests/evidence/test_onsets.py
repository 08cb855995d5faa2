"""The study's figures for the onset."""

import pytest

from plantmark.study import onsets
from plantmark.study.setups import Effort


@pytest.mark.slow
def test_the_onset_is_dated_well_by_every_method():
    for method, name, _, delay, error, held, _ in onsets.onsets(Effort(False, seed=1000)).rows:
        if method == "probe":
            assert held.value >= 0.9, name
        else:
            assert error.value < delay.value / 3, (method, name)


@pytest.mark.slow
def test_a_looped_recording_alarms_within_300_samples():
    for name, _, mean, longest, _, _ in onsets.looped_recording(Effort(False, seed=1000)).rows:
        assert longest <= 300 and mean.value <= 160, name

"""Published logs, which are not ours to ship. benchmarks/real_logs.py says where they are from."""

import os
from pathlib import Path

import pytest

from plantmark.design import design
from plantmark.identification.model import fit
from plantmark.logs.log import LogError
from plantmark.logs.reader import read_log
from tests.identification.test_model import plant_of

FOLDER = os.environ.get("REAL_LOGS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="REAL_LOGS does not name a folder of real logs")


def read(name):
    from benchmarks.real_logs import LOGS

    return read_log(Path(FOLDER, name).read_bytes(), LOGS[name])


@pytest.mark.parametrize(
    "name", ["tclab_mimo_steps.txt", "tclab_siso_noheader.csv", "tclab_sine_test_5min_period.csv"]
)
def test_fits_no_worse_than_nfoursid(name):
    from benchmarks.real_logs import nfoursid_fits

    model = fit(read(name))
    for output, theirs in zip(model.outputs, nfoursid_fits(model)[0], strict=True):
        assert output.fit_percent >= theirs
    assert design(plant_of(model), rough=True)


def test_a_log_with_no_step_in_it_is_refused():
    with pytest.raises(LogError, match="the input 'Q1' never moves"):
        read("tclab_step_test.csv")

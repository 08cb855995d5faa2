import numpy as np
import pytest

from plantmark.control.system import system_of
from plantmark.plant import parse_plant


@pytest.mark.parametrize("leak", [0, 1e-12, 1e-9])
@pytest.mark.parametrize("reset", [0.013, 0.07, 0.1])
def test_a_closed_loop_with_no_steady_gain_gets_its_offset_on_the_output(reset, leak):
    """A lag under a PI, from a bias on its valve. An offset there could never be observed."""
    A, B, C = (
        np.array([[0.7, -0.3], [reset, 1 - leak]]),
        np.array([[0.3], [0]]),
        np.array([[1.0, 0]]),
    )
    assert abs(C @ np.linalg.solve(np.eye(2) - A, B)) < 1e-6
    model = {"A": A.tolist(), "B": B.tolist(), "C": C.tolist(), "Q": [0.01, 0], "R": [0.04]}
    document = {
        "sample_time": 1,
        "model": model | {"disturbance": True},
        "controller": {"type": "external"},
        "watermark": {"std": [1]},
    }
    filtered = system_of(parse_plant(document)).model
    assert filtered.C.tolist() == [[1, 0, 1]] and not filtered.A[:2, 2].any()

"""The simulated loops and their faults, against closed forms."""

import numpy as np
import pytest

from plantmark.plant import parse_plant
from plantmark.simulation.field_loops import FAULTS, HEALTHY, Valve
from plantmark.simulation.processes import ModelProcess

LAG = parse_plant(
    {
        "sample_time": 1,
        "model": {"A": [[0.95]], "B": [[0.1]], "C": [[1]], "Q": [0], "R": [1e-12]},
        "inputs": [{"nominal": 5, "min": 0, "max": 10}],
        "controller": {"type": "external"},
        "watermark": {"std": [1]},
    }
)


def step_response(fault, samples=600):
    process, outputs = ModelProcess(LAG, 0), []
    process.develop(fault)
    for _ in range(samples):
        process.advance([6])
        outputs += process.outputs
    return np.array(outputs)


@pytest.mark.parametrize(
    ("name", "final"),
    [("gain-0.6", 1.2), ("slow", 2), ("dead-band", 2 * 0.85), ("stiction-2", 2 * 0.95)],
)
def test_a_fault_leaves_the_steady_gain_that_it_should(name, final):
    assert step_response(FAULTS[name])[-1] == pytest.approx(final, rel=1e-5)


def test_more_dead_time_only_delays_the_answer():
    assert step_response(FAULTS["dead-time"])[2:] == pytest.approx(step_response(HEALTHY)[:-2])


def test_a_sticking_valve_stands_still_and_then_jumps():
    valve, fault = Valve(), FAULTS["stiction-2"]
    assert [valve.move(signal, fault, 1) for signal in (51, 51.6, 50)] == [50, 51.1, 51.1]


def test_a_pi_rejects_a_load():
    process = ModelProcess(LAG, 0, pi=(1, 20))
    for _ in range(500):
        (u,) = process.control(process.measure())
        process.advance([u + 2])
    assert (u, *process.outputs) == pytest.approx((3, 0), abs=1e-4)

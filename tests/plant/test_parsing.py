import math

import pytest

from plantmark.errors import PlantError
from plantmark.plant import parse_plant, parse_target, read_plant


def changed(path, value):
    """System A, with one value set. It has two states, two inputs and one output."""
    document = part = read_plant("system-a").document()
    *parents, key = path.split(".")
    for parent in parents:
        part = part[parent]
    part[key] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "problem"),
    [
        ("sampletime", 1, "sampletime: is not a known key; the nearest is sample_time"),
        ("model.q", [1], "model.q: is not a known key; the nearest is Q"),
        ("outputs", [{"nmae": "a"}], "outputs[0].nmae: is not a known key; the nearest is name"),
        ("sample_time", "0,5", "sample_time: expected a number, found '0,5'; use a point"),
        ("sample_time", True, "sample_time: expected a number, found true"),
        ("sample_time", math.nan, "sample_time: expected a finite number"),
        ("sample_time", 10**400, "found a number of over 30 digits"),
        ("model.A", [[1, 2], [3]], "model.A: row 2 has 1 value; row 1 has 2"),
        ("model.A", [[1, 2]], "model.A: expected a square matrix, found 1×2"),
        ("model.A", [[1, "x"], [3, 4]], "model.A: row 1, entry 2: expected a number"),
        ("model.B", [[1, 2]], "model.B: expected 2 rows, as A has, found 1×2"),
        ("model.C", [[1]], "model.C: expected 2 columns, as A has, found 1×1"),
        ("model.C", [[1, 0]] * 33, "model.C: expected at most 32 outputs, found 33"),
        ("model.Q", [[1, 0.5], [0, 1]], "model.Q: expected a symmetric matrix"),
        ("model.Q", [[1, 2], [2, 1]], "model.Q: expected a positive semidefinite matrix"),
        ("model.R", [0], "model.R: expected a positive definite matrix"),
        ("model.input_delay", 1.5, "model.input_delay: expected a whole number"),
        ("model.input_delay", 500, "model.input_delay: expected at most 127 samples"),
        ("inputs", [{}], "inputs: expected 2, one for each column of B, found 1"),
        ("inputs", [{"name": "a"}] * 2, "inputs[1].name: expected a new name"),
        ("outputs", [{"min": 2, "max": 1}], "outputs[0]: expected min below max"),
        ("outputs", [{"min": 2}], "outputs[0].nominal: expected a value from min 2"),
        ("outputs", [{"name": "a\x1b[2J"}], r"found 'a\x1b[2J'"),
        ("controller", {"type": "pid"}, "controller.type: expected 'lqg', 'external' or 'bias'"),
        ("controller", {"type": "external"}, "with an external controller give std"),
        ("controller", {"type": "lqg"}, "controller.W: is required with type lqg"),
        ("watermark.std", [1, 1], "found budget_percent and std"),
        ("watermark", {"std": [0, 0]}, "watermark.std: is zero on every input"),
        ("detector.false_alarm_interval", "30d", "found both"),
        ("detector", {"false_alarm_interval": 30}, "expected a duration with a unit"),
        ("detector.arl_h", 1, "detector.arl_h: expected more than 1"),
        ("detector.lag", 2, "detector.lag: applies to method joint only"),
        ("on_alarm", "safe", "inputs[0].safe: is required with on_alarm: safe"),
    ],
)
def test_a_problem_names_the_field_and_the_cause(path, value, problem):
    with pytest.raises(PlantError) as raised:
        parse_plant(changed(path, value))
    assert problem in str(raised.value)


def test_a_number_may_be_text():
    assert parse_plant(changed("detector.arl_h", "1e6")).arl_h == 1_000_000


def test_the_false_alarm_interval_is_counted_in_samples():
    document = {**changed("detector", {}), "sample_time": 60}
    assert parse_plant(document).arl_h == 365 * 24 * 60
    document["detector"] = {"false_alarm_interval": "2h"}
    assert parse_plant(document).arl_h == 120


def test_a_new_target_keeps_the_rule_and_the_design():
    plant = parse_plant(changed("detector.rule", "calibrated"))
    retuned = parse_target(plant, {"false_alarm_interval": "1d"})
    assert (retuned.arl_h, retuned.detector.rule) == (86400, "calibrated")
    assert retuned.design_key() == plant.design_key()
    assert retuned.same_loop_as(plant)


def test_another_model_is_another_loop():
    plant, other = read_plant("system-a"), parse_plant(changed("model.R", [2]))
    assert not plant.same_loop_as(other)
    assert plant.design_key() != other.design_key()

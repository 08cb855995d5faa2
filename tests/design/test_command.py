import json

import pytest
import yaml
from typer.testing import CliRunner

from plantmark.cli.main import app
from plantmark.design import Design, design, design_report, operating_point
from plantmark.errors import PlantmarkError
from tests.support.loops import variant

JOINT = {"method": "joint"}


@pytest.fixture
def run(tmp_path):
    def run(plant, *flags):
        path = tmp_path / "plant.yaml"
        path.write_text(yaml.safe_dump(plant.document()))
        arguments = ["design", str(path), *map(str, flags)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    return run


def test_summary_answers_the_three_questions_and_keeps_names_as_text(run, tmp_path):
    inputs = [{"name": "[red]pump[/x]", "unit": r"$\bad$"}, {}]
    plant = variant("system-b", detector=JOINT, inputs=inputs)
    text = run(plant, "--plot", tmp_path / "trade.png")
    for words in ("At most one in", "Replay caught in", "30 days", "up 5%", "[red]pump[/x]"):
        assert words in text
    assert (tmp_path / "trade.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(PlantmarkError, match="--force"):
        run(plant, "--plot", tmp_path / "trade.png")


@pytest.mark.slow
def test_what_does_not_apply_to_an_external_controller_is_null(run, tmp_path):
    inputs = [{"name": r"$\bad$"}]
    plant = variant("pendulum", controller={"type": "external"}, inputs=inputs)
    report = json.loads(run(plant, "--json", "--plot", tmp_path / "trade.svg"))
    assert [report[key] for key in ("L", "lqg_cost", "added_cost", "lag")] == [None] * 4
    assert report["expected_delay"] > 1


@pytest.mark.parametrize(("method", "target"), [("joint", "40"), ("echo", "0.5min")])
@pytest.mark.slow
def test_target_delay_finds_a_watermark_that_just_meets_it(run, method, target):
    plant, samples = variant("system-a", detector={"method": method}), 40 if target == "40" else 30
    found = json.loads(run(plant, "--json", "--target-delay", target))["watermark"]

    def delay(share):
        watermark = {"budget_percent": share * found["budget_percent"]}
        typed = variant("system-a", detector={"method": method}, watermark=watermark)
        return operating_point(typed, design(typed)).expected_delay

    assert delay(1) <= samples < delay(0.75)


@pytest.mark.parametrize(
    ("target", "words"),
    [("0.5", r"nearest possible is \d+ samples"), ("soon", "or a time such as")],
)
@pytest.mark.slow
def test_an_impossible_delay_is_refused_with_the_nearest(run, target, words):
    with pytest.raises(PlantmarkError, match=words):
        run(variant("system-a", detector=JOINT), "--target-delay", target)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"sample_time": 60}, "hours before it is caught"),
        ({"detector": {"arl_h": 10, "rule": "calibrated"}}, "almost as soon"),
        ({"inputs": [{"max": 0.1}, {}]}, "takes u1 from its nominal value to a limit"),
        (
            {"model": {"B": [[0.16, 0], [0, 0.12], [0, 0], [0, 0]]}, "watermark": {"std": [1, 0]}},
            "never reaches y2",
        ),
    ],
)
def test_a_useless_design_is_warned_of(sections, words):
    plant = variant("system-b", **sections)
    assert words in " ".join(design_report(plant, design(plant, rough=True))["warnings"])


@pytest.mark.slow
def test_a_design_is_repeatable_and_survives_json():
    plant = variant("double-integrator")
    assert Design.model_validate_json(design(plant).model_dump_json()) == design(plant)

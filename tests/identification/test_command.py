import json
import os
from pathlib import Path

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from plantmark.cli.main import app
from plantmark.design import design, design_report
from plantmark.errors import PlantmarkError
from plantmark.plant import read_plant
from tests.identification.exports import SECONDS, TEMP, VALVE, lines, temperature

LOG = (Path(__file__).parents[2] / "examples/tutorial/step-test.csv").read_text("utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(LOG, "utf-8")


def identify(options, log="log.csv", **more):
    arguments = f"identify {log} --inputs 2 --outputs 3 --order 1 {options}".split()
    result = CliRunner().invoke(app, arguments, catch_exceptions=False, **more)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_json_in_and_out():
    report = json.loads(identify("--out p.json --json --input-limits 0:100", "-", input=LOG))
    assert report["held_out"] == [[560, 800]]
    assert report["reliable"]
    assert 85 < report["fit_percent"][0] < 100
    plant = json.loads(Path("p.json").read_text())
    assert plant["controller"] == {"type": "external"}
    assert plant["sample_time"] == report["sample_time"] == 2
    assert (plant["inputs"][0]["min"], plant["inputs"][0]["max"]) == (0, 100)


def test_names_stay_text_in_the_file_the_terminal_and_the_plot():
    names = ['[bold]: "yes" #\\n', "$\\frac{$ <b>\x1b[2J x"]
    quoted = ",".join('"' + name.replace('"', '""') + '"' for name in names)
    Path("log.csv").write_text(f"time,{quoted}\n{LOG.partition(chr(10))[2]}", "utf-8")
    names[1] = names[1].replace("\x1b", "")
    screen = identify("--out p.yaml --plot p.svg")
    assert all(name in screen for name in names)
    assert "\x1b" not in screen
    document = yaml.safe_load(Path("p.yaml").read_bytes())
    assert [document[key][0]["name"] for key in ("inputs", "outputs")] == names
    assert "$\\frac{$ &lt;b&gt;" in Path("p.svg").read_text("utf-8")


@pytest.mark.parametrize("out", ["p.yaml", "p.json"])
def test_a_poor_model_says_so_on_the_screen_in_the_file_and_in_its_design(out):
    lines = LOG.splitlines()
    lines[600:] = [f"{line.rpartition(',')[0]},{60 + i % 9}" for i, line in enumerate(lines[600:])]
    Path("log.csv").write_text("\n".join(lines), "utf-8")
    assert "too poor to rely on" in identify(f"--out {out}")
    assert out == "p.json" or "TOO POOR TO RELY ON" in Path(out).read_text("utf-8")
    plant = read_plant(out)
    assert not plant.identification.reliable
    warnings = design_report(plant, design(plant, rough=True))["warnings"]
    assert "identify found this model unreliable" in warnings[0]
    assert "may be anywhere from" in warnings[1]


def test_a_load_is_a_measured_input_with_no_watermark_and_no_limits():
    feed = np.repeat([8, 12, 7, 10, 13], 60)
    outlet = TEMP + temperature(feed, gain=-1.5, noise=0) - 68
    rows = zip(SECONDS, VALVE, outlet, feed, strict=True)
    Path("log.csv").write_text(lines("Time (s),Valve,Temp,Feed", "{},{},{:.2f},{}".format, rows))
    report = json.loads(identify("--loads Feed --input-limits 0:100 --out p.yaml --json"))
    assert (report["loads"], report["reliable"]) == (["Feed"], True)
    assert [path["gain"] for path in report["paths"]] == pytest.approx([0.8, -1.5], rel=0.15)
    plant = read_plant("p.yaml")
    assert [(s.measured, s.max) for s in plant.inputs] == [(False, 100), (True, None)]
    assert [size > 0 for size in plant.watermark.std] == [True, False]


def test_a_file_is_replaced_only_when_asked():
    Path("p.yaml").write_text("mine")
    with pytest.raises(PlantmarkError, match="exists; give --force"):
        identify("--out p.yaml")
    assert Path("p.yaml").read_text() == "mine"
    identify("--out p.yaml --force")
    assert read_plant("p.yaml").output_names == ["Outlet temperature"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out ./log.csv --force", "is the log itself"),
        ("--out p.png --plot p.png", "name the same file"),
        ("--out p.yaml --plot p.bmp", "expected a name that ends in"),
        ("--out nowhere/p.yaml", "there is no folder"),
        ("--out p.yaml --input-limits 100", "expected MIN:MAX"),
        ("--out p.yaml --input-limits 0:1", "goes from 20 to 70 in the log"),
        ("--out p.yaml --sample-time nan", "--sample-time: expected"),
        ("--out p.yaml --sample-time 1e7", "too few rows"),
        ("--out p.yaml --input-delay 5000", "too few rows"),
        ("--out p.yaml --input-delay 300", "states|no output answers"),
        ("--out p.yaml --encoding rot13", "not a known encoding"),
        ("--out p.yaml --time 2", "given twice"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(options, message):
    with pytest.raises(PlantmarkError, match=message):
        identify(options)
    assert os.listdir() == ["log.csv"]
    assert Path("log.csv").read_text("utf-8") == LOG

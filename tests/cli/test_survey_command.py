"""`plantmark survey`, on a folder of plant files and a historian's export."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from plantmark.cli.main import app
from plantmark.simulation.field_loops import LOOPS

NOISE = np.random.default_rng(0).standard_normal((4, 1000))
TAGS = {
    "FIC101.PV": 50 + 0.4 * NOISE[0],
    "LIC102": 50 + 5 * NOISE[1],
    "header pressure": np.full(1000, 3.5),
    "PDI104.reading": (40 + 20 * NOISE[2]).astype("i2").view("u2"),
    "reading": NOISE[3],
}
TIMES = [datetime(2026, 3, 1) + timedelta(seconds=n) for n in range(1000)]


def by_column():
    rows = [",".join(map(str, row)) for row in zip(TIMES, *TAGS.values(), strict=True)]
    return "\n".join([",".join(["Time", *TAGS]), *rows])


def by_tag():
    rows = [
        f"{tag};{t};" + str(x).replace(".", ",")
        for tag in TAGS
        for t, x in zip(TIMES, TAGS[tag], strict=True)
    ]
    return "\r\n".join(["Tag;Time;Value", *rows])


@pytest.fixture
def run(tmp_path):
    (folder := tmp_path / "plants").mkdir()
    for id in ("FIC101", "LIC102", "PI103", "PDI104", "TIC105"):
        output = {"name": "header pressure" if id == "PI103" else "reading", "max_swing": 3}
        (folder / f"{id}.json").write_text(json.dumps(LOOPS["flow"].document(outputs=[output])))

    def run(text, *options):
        (log := tmp_path / "export.csv").write_text(text)
        return CliRunner().invoke(app, ["survey", str(folder), "--log", str(log), *options])

    return run


@pytest.mark.slow
@pytest.mark.parametrize("export", [by_column, by_tag])
def test_each_reading_is_found_by_its_own_tag_and_surveyed(run, export):
    result = run(export(), "--json")
    assert result.exit_code == 0, result.exception
    plants = {id: found[0] for id, found in json.loads(result.stdout)["plants"].items()}
    assert {id: [r.partition(":")[0] for r in each["remarks"]] for id, each in plants.items()} == {
        "FIC101": [],
        "LIC102": ["cannot be guarded"],
        "PI103": ["frozen"],
        "PDI104": ["wrong type"],
        "TIC105": ["absent"],
    }
    assert plants["FIC101"]["noise"] == pytest.approx(0.4, rel=0.15)


def test_the_text_has_a_row_for_each_reading_and_then_the_remarks(run):
    table, remarks = run(by_column()).stdout.split("\n\n")
    assert table.splitlines()[-1].split() == ["TIC105", "reading", "-", "-", "-", "3"]
    assert "PI103, header pressure: frozen: it is always 3.5." in remarks


def test_a_log_with_none_of_the_readings_is_refused(run):
    result = run(by_column().replace(",".join(TAGS), "a,b,c,d,e"))
    assert "none of the readings, such as FIC101.reading or FIC101.PV" in str(result.exception)

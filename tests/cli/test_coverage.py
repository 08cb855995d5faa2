"""`plantmark coverage`: a table, a CSV and a page, in which users' text stays text."""

import csv
import json
from html.parser import HTMLParser

import pytest

from plantmark.errors import PlantmarkError
from plantmark.server.coverage.words import duration, percent
from plantmark_client import Api
from tests.server.rig import PROBED, Rig
from tests.support.commands import plantmark

TOKEN, NOTE = "=HYPERLINK(1) Zoë;@x", '<script>alert("x")</script>'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_the_three_forms_agree(api, service, tmp_path):
    for plant in ("calm", "silent"):
        api.put_plant(plant, PROBED | {"area": "audited"})
    with service.stream("calm") as stream:
        (rig := Rig(PROBED)).run_until_guarded(stream)
        rig.replay(stream)
    Api(token=api.create_token(TOKEN, "operator")["token"]).acknowledge("calm", NOTE)
    command = f"coverage --area audited --until {api.coverage()['until']}"
    report = json.loads(plantmark(f"{command} --json"))
    table = plantmark(command).splitlines()
    assert table[0].startswith("2 plants in audited were guarded for")
    assert table[3].split()[:2] == ["silent", "0.00%"] and "no sample has arrived" in table[3]

    files = "--csv", tmp_path / "month.csv", "--html", tmp_path / "month.html"
    plantmark(command, *files)
    _, row = csv.DictReader(files[1].read_text("utf-8-sig").splitlines(True))
    assert float(row["guarded_seconds"]) == report["plants"][1]["seconds"]["guarded"] > 0
    assert (row["plant"], row["alarms"], row["acknowledged_by"]) == (
        "calm",
        "1",
        "'=HYPERLINK(1) Zoë;\u2060@x",
    )
    assert row["each_alarm"].endswith(f"| {NOTE}") and " UTC | y1 | by " in row["each_alarm"]
    page = Page(files[3].read_text("utf-8"))
    assert NOTE in page.texts and f"by {TOKEN}," in "".join(page.texts)
    assert "svg" in page.tags and "script" not in page.tags
    with pytest.raises(PlantmarkError, match="--force"):
        plantmark(command, *files)
    with pytest.raises(PlantmarkError, match="since: expected an ISO 8601"):
        plantmark("coverage --since March")
    assert "no such plant in absent" in plantmark("coverage --area absent")


def test_rounding_never_flatters():
    assert [percent(share) for share in (1, 0.999999, 0.57)] == ["100.00%", "99.99%", "57.00%"]
    assert [duration(s) for s in (0, 0.2, 59.6, 60 * 3600)] == ["-", "<1s", "1m 0s", "2d 12h"]

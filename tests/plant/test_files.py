import codecs
import json
import re
from pathlib import Path

import pytest
import yaml

from plantmark.errors import PlantError
from plantmark.plant import load_document, parse_plant, read_plant
from plantmark.plant.files import EXAMPLES, MAX_BYTES

TEXT = """\
# Température de sortie
sample_time: 2
model:
  A: [[0.9]]
  B: [[-0.5]]
  C: [[1]]
  Q: [1e-4]
  R: [0.01]
outputs:
  - {name: outlet, unit: °C}
controller:
  type: external
watermark:
  std: [0.5]
"""
DOCUMENT = {
    "sample_time": 2,
    "model": {"A": [[0.9]], "B": [[-0.5]], "C": [[1]], "Q": [0.0001], "R": [0.01]},
    "outputs": [{"name": "outlet", "unit": "°C"}],
    "controller": {"type": "external"},
    "watermark": {"std": [0.5]},
}
SAVED_AS = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "two byte-order marks": codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "utf-16 unmarked": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf and ctrl-z": TEXT.replace("\n", "\r\n").encode() + b"\x1a",
    "cr": TEXT.replace("\n", "\r").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "typeset minus": TEXT.replace("-0.5", "−0.5").encode(),
    "capitals": TEXT.replace("external", "External").encode(),
    "document markers": f"---\n{TEXT}---\n".encode(),
    "json": json.dumps(DOCUMENT).encode(),
    "json with tabs": json.dumps(DOCUMENT, indent="\t").encode("utf-16"),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_a_plant_reads_the_same_however_it_was_saved(how):
    assert parse_plant(load_document(SAVED_AS[how])) == parse_plant(DOCUMENT)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_examples_read_as_pyyaml_reads_them(path):
    assert read_plant(path.stem) == parse_plant(yaml.safe_load(path.read_bytes()))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 010", {"a": 10}),
        ("a: 1:30", {"a": "1:30"}),
        ("a: 2026-13-45", {"a": "2026-13-45"}),
        ("a: 1e6", {"a": 1e6}),
        ("a: Yes", {"a": True}),
        ("{name: NO, unit: 1}", {"name": "NO", "unit": "1"}),
        ("{name: 1.10, unit: 010, every: a:b}", {"name": "1.10", "unit": "010", "every": "a:b"}),
        ("{a: &x [1], b: *x}", {"a": [1], "b": [1]}),
        ("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}", {"a": {"p": 1, "q": 2}, "b": {"p": 1, "q": 3}}),
        (r'{"a": "\ud83d\ude00"}', {"a": "😀"}),
    ],
)
def test_values_mean_what_they_look_like(text, expected):
    assert load_document(text.encode()) == expected


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)
LAUGHS_BY_MERGE = "a0: &a0 {x: 1}\n" + "".join(
    f"a{i + 1}: &a{i + 1} {{<<: [*a{i}, *a{i}]}}\n" for i in range(40)
)
DEEP_BY_ALIAS = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(30))
REFUSED = {
    "the document is empty": b"# nothing\n",
    "larger than 4 MiB": b" " * (MAX_BYTES + 1),
    "the document is nested more than 16": b"[" * 50 + b"]" * 50,
    "nest": b"[" * 100_000,
    "^the document is nested more than 16": b'{"a":' * 100_000,
    "is nested more than 16 levels": b'{"a":' * 20 + b"1" + b"}" * 20,
    "document is nested": DEEP_BY_ALIAS.encode(),
    "more than 200,000 values, with any aliases": LAUGHS.encode(),
    "^the document holds more than 200,000": json.dumps({"a": [0] * 200_000}).encode(),
    "with any aliases written out": b"a: &a [*a]",
    "more than 200,000 values": LAUGHS_BY_MERGE.encode(),
    "line 1, column 4: .*undefined alias": b"a: *b",
    "line 4: the key 'p' is given twice": b"a:\n  <<: {q: 1}\n  p: 1\n  p: 2",
    "not valid YAML: .*soon": b"a: !!int soon",
    "line 3: the key 'a' is given twice": b"a: 1\nb: 2\na: 3",
    "^the key 'a' is given twice": b'{"a": 1, "a": 2}',
    "a second document": b"a: 1\n---\nb: 2",
    "the tag .* is not supported": b"a: !!python/tuple [1, 2]",
    "line 1: the key is no text": b"? [1]\n: 2",
    "expected a mapping or list of mappings for merging": b"<<: 1",
    "line 2 is indented with a tab": b"a:\n\tb: 1",
    "starts with % in quotes": b"unit: %",
    "line 1 is a Markdown fence": b"```yaml\na: 1\n```",
    "from line 1": b"a: [1, 2\nb: 3",
    "line 2, column 1: not valid JSON": b'{"a": 1\n"b": 2}',
    "line 2 holds a control character": b"a: 1\nb: \x01",
    "not valid utf-16": "a: 1".encode("utf-16")[:-1],
    "line 2 is not valid utf-8; save the file as .* UTF-8": "a: 1\nunit: °C".encode("cp1252"),
    "expected YAML or JSON as plain text": b"PK\x03\x04",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(PlantError, match=message):
        load_document(REFUSED[message])


def test_the_largest_plant_is_within_the_limits():
    def matrix(rows, columns):
        return [[-1.2345678901234567e-100] * columns for _ in range(rows)]

    model = {"A": matrix(128, 128), "B": matrix(128, 32), "C": matrix(32, 128)}
    model |= {"Q": matrix(128, 128), "R": matrix(32, 32)}
    document = {"model": model, "controller": {"W": matrix(128, 128), "U": matrix(32, 32)}}
    assert load_document(json.dumps(document, indent=4).encode()) == document


def test_a_file_comes_before_the_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "system-b").write_bytes(TEXT.encode())
    assert read_plant("system-b").output_names == ["outlet"]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(PlantError, match=r"system-z.*No such file.*The examples are .*system-a"):
        read_plant(tmp_path / "system-z")
    with pytest.raises(PlantError, match="Is a directory"):
        read_plant(tmp_path)


def test_the_manual_has_a_valid_example_and_every_key():
    page = (Path(__file__).parents[2] / "docs/plant-file.md").read_text("utf-8")
    plant = parse_plant(load_document(page.split("```")[1].removeprefix("yaml").encode()))
    parts = (plant.model, plant.inputs[0], plant.controller, plant.watermark, plant.detector)
    keys = [key for part in (plant, *parts) for key in type(part).model_fields]
    assert [key for key in keys if not re.search(f"`{key}[`:]", page)] == []

import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from plantmark.errors import PlantError
from plantmark.plant import load_document, parse_plant, read_plant
from plantmark.plant.files import EXAMPLES
from tests.support.fuzzing import damaged, seeded

# A ResourceWarning comes whenever garbage is collected, which may be that of any earlier test.
pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

FULL = read_plant("system-a").model_dump(mode="json") | {
    "inputs": [{"name": "a", "min": -1, "max": 1, "safe": 0}, {"unit": "V"}],
    "outputs": [{"nominal": 3}],
}
ORIGINALS = [
    (EXAMPLES / "system-a.yaml").read_bytes(),
    json.dumps(FULL).encode(),
    yaml.safe_dump(FULL).encode(),
]
FRAGMENTS = [
    *"[]{}:,-#&*!|>'\"%@`?\t\n\r\0\\",
    *("&a ", "*a", "<<: ", "!!int ", "!!binary ", "---\n", "%YAML 9.9\n", ".nan", "1e999"),
    *("9" * 5000, '"\\ud800"', '"\\U99999999"', "\ufeff", "\u2028", "\x85", "1e-320", ""),
]
SCALARS = st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.text(max_size=8)
NUMBERS = st.floats() | st.sampled_from([0, 1, -1, 1e15, 1e-300, 5e-324])
VALUES = st.recursive(
    SCALARS | NUMBERS | st.sampled_from(["auto", "30d", "1e999y", "0s", "\x1c1", "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=6,
)


def check_accepted_or_explained(read):
    try:
        plant = parse_plant(read())
    except PlantError as error:
        assert 0 < len(str(error)) < 3000
        assert str(error).replace("\n", "").isprintable()
    else:
        assert parse_plant(load_document(json.dumps(plant.document()).encode())) == plant


@seeded(200)
@given(damaged(ORIGINALS, FRAGMENTS) | st.binary(max_size=30))
def test_any_bytes_give_a_plant_or_a_plain_refusal(data):
    check_accepted_or_explained(lambda: load_document(data))


def places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from places(value[key])


@seeded(150)
@given(st.integers(0, len(list(places(FULL))) - 1), NUMBERS | VALUES)
def test_any_value_anywhere_gives_a_plant_or_a_plain_refusal(place, value):
    document = json.loads(json.dumps(FULL))
    parent, key = list(places(document))[place]
    parent[key] = value
    check_accepted_or_explained(lambda: document)


@seeded(40)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers(-99, 10**20)))
def test_numbers_that_others_wrote_read_back_exactly(numbers):
    for dump in (yaml.safe_dump, json.dumps):
        assert load_document(dump({"a": numbers}).encode()) == {"a": numbers}

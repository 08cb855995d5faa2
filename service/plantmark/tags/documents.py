"""A row's values in the places that the plant file and the gateway's config have for them."""

import re
from functools import cache
from typing import Any, NamedTuple

from plantmark.tags.columns import COLUMNS, Field, named
from plantmark.tags.problems import Problems
from plantmark.tags.rows import Row

Json = dict[str, Any]

_BIAS, _PEAK, _SIZE = named("bias address"), named("peak"), named("size")
_NEEDED_BY_A_BIAS = [Field(column) for column in COLUMNS if column.required == "with a bias"]
_RANGES = ("raw low", "raw high", "scaled low", "scaled high")


class Documents(NamedTuple):
    row: Row
    plant: Json
    loop: Json  # its entry in the gateway's config
    device: Json


def documents_of(
    row: Row, is_armed: bool, problems: Problems, notes: list[str]
) -> Documents | None:
    before, values = len(problems), row.values
    # A site that is not armed yet may have no place for the bias either.
    has_valve = _BIAS in values or (not is_armed and (_PEAK in values or _SIZE in values))
    plant: Json = {"sample_time": None, "area": None, "inputs": None, "outputs": [{}]}
    if has_valve:
        plant |= {"inputs": [{}], "controller": {"type": "bias"}, "watermark": {"size": "auto"}}
    elif unused := [str(field) for field in values if field.column.is_about_the_valve]:
        notes.append(
            f"{row} has no bias address, so it is an indication with no {', '.join(unused)}"
        )
        values = {f: value for f, value in values.items() if not f.column.is_about_the_valve}
    found: Json = {"plant": plant, "loop": {"plant": None, "sensors": []}, "ranges": []}
    for field, value in values.items():
        for steps in _paths(field):
            _put(found, steps, value)
    plant, loop = {key: value for key, value in plant.items() if value is not None}, found["loop"]
    plant["outputs"] += [{} for _ in loop["sensors"][len(plant["outputs"]) :]]
    for output in plant["outputs"]:
        if ends := output.get("probe_between"):
            output["probe_between"] = [ends.get("low"), ends.get("high")]
    for reading, ranges in enumerate(found["ranges"]):
        if ranges and (cause := _scale(loop["sensors"][reading], ranges)):
            problems.add(row.line, f"{row.place(named('raw high', reading))}: {cause}")
    if not is_armed:
        loop = {"plant": loop["plant"], "sensors": loop["sensors"]}
        if has_valve:
            plant["watermark"]["armed"] = False
    elif has_valve:
        _check_bias(row, loop["bias"][0], any(found["ranges"]), problems)
    return Documents(row, plant, loop, found["device"]) if len(problems) == before else None


def _check_bias(row: Row, bias: Json, has_ranges: bool, problems: Problems) -> None:
    for field in _NEEDED_BY_A_BIAS:
        if field not in row.values:
            problems.add(row.line, f"{row.place(field)}: is required with a bias address")
    if has_ranges and "int" in bias.get("type", "") and "scale" not in bias:
        cause = "is required, since the bias is in counts and the ranges are only the reading's"
        problems.add(row.line, f"{row.place(named('bias scale'))}: {cause}")


def _scale(sensor: Json, ranges: Json) -> str | None:
    """Give a sensor the scale and offset that its ranges make, or say why they make none."""
    if len(ranges) < len(_RANGES) or "scale" in sensor or "offset" in sensor:
        return f"expected either a scale and an offset, or all of {', '.join(_RANGES)}"
    if ranges["raw_low"] == ranges["raw_high"] or ranges["low"] == ranges["high"]:
        return "expected ranges whose low and high differ"
    sensor["scale"] = (ranges["high"] - ranges["low"]) / (ranges["raw_high"] - ranges["raw_low"])
    if offset := ranges["low"] - sensor["scale"] * ranges["raw_low"]:
        sensor["offset"] = offset
    return None


@cache
def _paths(field: Field) -> list[list[str | int]]:
    return [[int(s) if s.isdigit() else s for s in re.findall(r"\w+", key)] for key in field.keys]


def _put(within: Any, steps: list[str | int], value: object) -> None:
    for index, step in enumerate(steps, 1):
        if isinstance(step, int):
            while len(within) <= step:
                within.append({})
        elif step not in within:
            within[step] = [] if index < len(steps) and isinstance(steps[index], int) else {}
        if index < len(steps):
            within = within[step]
    if isinstance(value, dict):
        within[step] |= value
    else:
        within[step] = value


def field_for(key: str) -> Field | None:
    """The column that fills a key that a reader names, such as `loop.sensors[1].register`."""
    numbered = re.search(r"(?:outputs|sensors)\[([0-9]+)]", key)
    reading = int(numbered[1]) if numbered else 0
    fields = [Field(column, reading * column.is_for_each_reading) for column in COLUMNS]
    above = [
        (len(own), field)
        for field in fields
        for own in field.keys
        if key == own or key.startswith((f"{own}.", f"{own}[")) or own == f"{key}.low"
    ]
    return max(above, key=lambda found: found[0])[1] if above else None

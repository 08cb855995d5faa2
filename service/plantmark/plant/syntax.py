"""YAML 1.2 and JSON, read within limits."""

import json
import math
from collections.abc import Iterable
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import Reader, ReaderError
from ruamel.yaml.scanner import ScannerError

from plantmark.errors import PlantError
from plantmark.plant.values import shown

MAX_DEPTH = 16
# Three times what the largest plant allowed can hold.
MAX_VALUES = 200_000

_TEXT_KEYS = ("name", "unit", "position_of")
_TAG = "tag:yaml.org,2002:"
_CORE_TAGS = {None, *(_TAG + kind for kind in ("str", "int", "float", "bool", "seq", "map"))}
_TOO_DEEP = f"the document is nested more than {MAX_DEPTH} levels deep; a plant needs 4"
_TOO_MANY = f"the document holds more than {MAX_VALUES:,} values, with any aliases written out"


def parse_text(text: str) -> object:
    try:
        document = _parse(text)
    except RecursionError:
        raise PlantError("", _TOO_DEEP) from None
    level, count = [document], 0
    for _ in range(MAX_DEPTH + 1):
        if (count := count + len(level)) > MAX_VALUES:
            raise PlantError("", _TOO_MANY)
        level = [child for value in level for child in _children(value)]
    if level:
        raise PlantError("", _TOO_DEEP)
    return document


def _children(value: object) -> Iterable[object]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def _parse(text: str) -> object:
    json_error = None
    if text.lstrip().startswith("{"):
        # JSON is YAML too, but its own parser is a hundred times as quick.
        try:
            return json.loads(text, object_pairs_hook=_unique, parse_int=_whole)
        except json.JSONDecodeError as error:
            json_error = f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
    try:
        # The library's parser in C is the quicker, but it refuses the colon in {name: FIC:PV}.
        try:
            documents = _documents(text, YAML(typ="safe"))
        except ScannerError:
            documents = _documents(text, YAML(typ="safe", pure=True))
    # The library passes on Python's own errors for a value that does not suit its tag.
    except (YAMLError, ValueError, LookupError, TypeError, AssertionError, OverflowError) as error:
        raise PlantError("", json_error or _explain(error, text)) from None
    if len(documents) > 1:
        raise PlantError("", "a second document follows ---; a file holds one plant")
    return documents[0] if documents else None


def _documents(text: str, yaml: YAML) -> list[object]:
    yaml.Constructor = _Constructor
    _check_limits(yaml.parse(text))
    return [document for document in yaml.load_all(text) if document is not None]


def _whole(digits: str) -> float:
    """Python refuses to make an int of thousands of digits."""
    return int(digits) if len(digits) <= 30 else float(digits)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise PlantError("", f"the key {shown(key)} is given twice")
        mapping[key] = value
    return mapping


def _check_limits(stream: Iterable[Any]) -> None:
    """Count what the library would build, since it follows nesting and aliases without bound."""
    count, sizes, opened = 0.0, dict[str, float](), list[tuple[str, float]]()
    for event in stream:
        if isinstance(event, events.AliasEvent):
            count += sizes.get(event.anchor, 0)
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, events.ScalarEvent | events.CollectionStartEvent):
            if event.tag not in _CORE_TAGS:
                raise PlantError("", f"the tag {shown(event.tag)} is not supported")
            if isinstance(event, events.CollectionStartEvent):
                opened.append((event.anchor, count))
                sizes[event.anchor] = math.inf  # An alias inside its own anchor never ends.
            count += 1
        if len(opened) > MAX_DEPTH or count > MAX_VALUES:
            raise PlantError("", _TOO_MANY if count > MAX_VALUES else _TOO_DEEP)


class _Constructor(SafeConstructor):
    """A sensor may be called 101 or NO. Under any other key, yes and no are true and false."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = set()
        for key, value in node.value:
            if key.id != "scalar" or key.value in keys:
                cause = f"{shown(key.value)} is given twice" if key.id == "scalar" else "is no text"
                raise PlantError("", f"line {key.start_mark.line + 1}: the key {cause}")
            keys.add(key.value)
            if key.tag != _TAG + "merge":
                key.tag = _TAG + "str"
            if value.id != "scalar" or value.style or value.tag == _TAG + "null":
                continue
            if key.value in _TEXT_KEYS:
                value.tag = _TAG + "str"
            elif value.value.lower() in ("yes", "no", "on", "off"):
                value.tag = _TAG + "bool"
        return super().construct_mapping(node, deep)


_Constructor.add_constructor(_TAG + "timestamp", SafeConstructor.construct_yaml_str)


def _explain(error: Exception, text: str) -> str:
    if isinstance(error, ReaderError) and (found := Reader.NON_PRINTABLE.search(text)):
        line = text.count("\n", 0, found.start()) + 1
        return f"line {line} holds a control character; expected YAML or JSON as plain text"
    if not isinstance(error, MarkedYAMLError) or not error.problem_mark:
        return f"not valid YAML: {ascii(str(error).splitlines()[0][:200])[1:-1]}"
    row, column = error.problem_mark.line, error.problem_mark.column
    typed = "".join(text.splitlines()[row : row + 1])
    if typed.lstrip(" ").startswith("\t"):
        return f"line {row + 1} is indented with a tab; YAML needs spaces"
    if typed.startswith("```"):
        return f"line {row + 1} is a Markdown fence; delete it"
    message = f"line {row + 1}, column {column + 1}: not valid YAML: {error.problem:.200}"
    if typed[column : column + 1] in ("%", "@"):
        return f"{message}; put text that starts with {typed[column]} in quotes"
    if error.context and error.context_mark and error.context_mark.line != row:
        return f"{message}, {error.context} from line {error.context_mark.line + 1}"
    return message

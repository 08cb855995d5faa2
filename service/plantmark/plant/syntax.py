"""YAML and JSON, read within limits and without YAML 1.1's surprises.

PyYAML's own loaders keep the last of two equal keys, read 010 as 8 and 1:30 as 90, recurse
without bound and expand aliases without bound. So the document is built here from its events.
"""

import json
import re
from collections.abc import Iterator
from typing import NoReturn

import yaml

from plantmark.errors import PlantError
from plantmark.plant.values import shown

MAX_DEPTH = 16
# Three times what the largest plant allowed can hold.
MAX_VALUES = 200_000

_LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_TEXT_KEYS = ("name", "unit")
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_CORE_TAGS = {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "seq", "map")}
_TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep; a plant needs 4"
_TOO_MANY = f"holds more than {MAX_VALUES:,} values, with any aliases written out"


def parse_text(text: str) -> object:
    json_error = None
    if text.lstrip().startswith("{"):
        # Not all JSON is YAML to PyYAML: it refuses surrogate pairs and some tabs.
        try:
            return _parse_json(text)
        except json.JSONDecodeError as error:
            json_error = f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
    try:
        return _Builder(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise PlantError("", json_error or _explain(error, text)) from None
    except yaml.YAMLError:
        raise PlantError("", _unprintable(text)) from None


def _parse_json(text: str) -> object:
    try:
        document = json.loads(text, object_pairs_hook=_unique, parse_int=_number)
    except RecursionError:
        raise PlantError("", f"the document {_TOO_DEEP}") from None
    level: list[object] = [document]
    count = 0
    for _ in range(MAX_DEPTH + 1):
        count += len(level)
        if count > MAX_VALUES:
            raise PlantError("", f"the document {_TOO_MANY}")
        level = [child for value in level for child in _children(value)]
    if level:
        raise PlantError("", f"the document {_TOO_DEEP}")
    return document


def _children(value: object) -> list[object]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def _unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
    mapping: dict[str, object] = {}
    for key, value in pairs:
        if key in mapping:
            raise PlantError("", f"the key {shown(key)} is given twice")
        mapping[key] = value
    return mapping


def _number(text: str) -> float:
    return int(text) if _INTEGER.fullmatch(text) else float(text)


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._count = 0
        self._deepest = 0
        # Each anchor's value, with the values and the levels that a use of it adds.
        self._anchors: dict[str, tuple[object, int, int]] = {}

    def document(self) -> object:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) is not None:
                if found is not None:
                    _refuse(event, "a second document starts here; a file holds one plant")
                found = value
        return found

    def _node(self, event: yaml.Event, depth: int, *, is_text: bool = False) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        tag, anchor = getattr(event, "tag", None), getattr(event, "anchor", None)
        if tag is not None and tag not in _CORE_TAGS:
            _refuse(event, f"the tag {shown(tag)} is not supported; write plain lists and numbers")
        count, deepest, self._deepest = self._count, self._deepest, depth
        self._spend(event, 1, depth)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event, is_text)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth)
        if anchor:
            self._anchors[anchor] = value, self._count - count, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return value

    def _alias(self, event: yaml.AliasEvent, depth: int) -> object:
        if event.anchor not in self._anchors:
            _refuse(event, f"the alias {shown(event.anchor)} has no finished anchor above it")
        value, count, levels = self._anchors[event.anchor]
        self._spend(event, count, depth + levels)
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        merged: dict[str, object] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                _refuse(event, "expected a key, found a list, a mapping or an alias")
            key = event.value
            if key in mapping:
                _refuse(event, f"the key {shown(key)} is given twice")
            value = self._node(next(self._events), depth + 1, is_text=key in _TEXT_KEYS)
            if key != "<<":
                mapping[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    _refuse(event, f"<< merges keys and values, found {shown(source)}")
                self._spend(event, len(merged), depth)
                merged = source | merged
        return merged | mapping

    def _until_end(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _spend(self, event: yaml.Event, count: int, depth: int) -> None:
        self._count += count
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            _refuse(event, f"the document {_TOO_DEEP}")
        if self._count > MAX_VALUES:
            _refuse(event, f"the document {_TOO_MANY}")


def _scalar(event: yaml.ScalarEvent, is_text: bool) -> object:
    text = event.value
    if event.style or (event.tag or "").endswith(":str"):
        return text
    if text in _NULLS:
        return None
    # A sensor may well be called 101, or NO.
    if is_text:
        return text
    return _number(text) if _FLOAT.fullmatch(text) else _BOOLEANS.get(text.lower(), text)


def _refuse(event: yaml.Event, message: str) -> NoReturn:
    line = event.start_mark.line + 1 if event.start_mark else 1
    raise PlantError("", f"line {line}: {message}")


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark
    row, column = (mark.line, mark.column) if mark else (0, 0)
    line = "".join(text.splitlines()[row : row + 1])
    if "\t" in line[: len(line) - len(line.lstrip())]:
        return f"line {row + 1} is indented with a tab; YAML needs spaces"
    if line.startswith("```"):
        return f"line {row + 1} is a Markdown fence; delete it"
    message = f"line {row + 1}, column {column + 1}: not valid YAML: {error.problem}"
    if line[column : column + 1] in ("%", "@"):
        return f"{message}; put text that starts with {line[column]} in quotes"
    if error.context and error.context_mark and error.context_mark.line != row:
        return f"{message}, {error.context} from line {error.context_mark.line + 1}"
    return message


def _unprintable(text: str) -> str:
    found = yaml.reader.Reader.NON_PRINTABLE.search(text)
    line = text.count("\n", 0, found.start() if found else 0) + 1
    return f"line {line} holds a control character, {shown(found and found[0])}"

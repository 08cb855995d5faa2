"""From a config file's bytes to nested text values that remember their lines.

Every value stays text: YAML would read address 010 as 8, and a name `on` as true. No error quotes
the file, which may hold a secret.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from plantmark_client.errors import ConfigError, printable

_LARGEST_MIB = 8
_DEEPEST = 20
_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_OTHER_FORMATS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-", b"{\\rtf")
# ASCII, and the signs that mean the same in all the Windows code pages that have them.
_UNAMBIGUOUS = re.compile("[\0-\x7f°µ±·²³]*")


class Keys(dict[str, object]):
    """A YAML mapping, with the line on which it starts and that of each key."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: dict[str, int] = {}


class _Unreadable(Exception):
    pass


def read_document(path: Path) -> object:
    try:
        with path.open("rb") as file:
            return _document(file.read((_LARGEST_MIB << 20) + 1))
    except OSError as error:
        raise ConfigError(f"cannot read {printable(path)}: {error.strerror}") from None
    except _Unreadable as error:
        raise ConfigError(f"{printable(path)} {error}") from None


def _document(content: bytes) -> object:
    if len(content) > _LARGEST_MIB << 20:
        raise _Unreadable(f"is over {_LARGEST_MIB} MiB, so it is not a gateway's config")
    if content.startswith(_OTHER_FORMATS):
        raise _Unreadable("is an archive or an office document; save it as plain text")
    encoding, is_code_page = json.detect_encoding(content), False
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise _Unreadable(f"is not valid {encoding}: {error.reason}") from None
        text, is_code_page = content.decode("cp1252", "replace"), True
    # Text pasted from a web page has no-break spaces in it; DOS tools end it with Ctrl-Z.
    text = re.sub("\r\n?", "\n", text).strip("\ufeff\x1a\0").replace("\xa0", " ")
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise _Unreadable(f"has a control character on line {line}")
    try:
        return _Builder(yaml.parse(text, _LOADER), is_code_page).document()
    except yaml.MarkedYAMLError as error:
        raise _Unreadable(_syntax_error(error, text.split("\n"))) from None


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], is_code_page: bool) -> None:
        self._events, self._is_code_page = events, is_code_page
        self._anchors: dict[str | None, object] = {}

    def document(self) -> object:
        document: object = ""
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)):
                if document:
                    raise _invalid(event, "a second document starts here; remove the --- above")
                document = value
        return document

    def _value(self, event: yaml.Event, depth: int) -> object:
        assert isinstance(event, yaml.NodeEvent)
        if depth > _DEEPEST:
            raise _invalid(event, f"it is nested more than {_DEEPEST} levels deep")
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = self._text(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(child, depth + 1) for child in self._children()]
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._keys(event, depth + 1)
        elif event.anchor in self._anchors:
            return self._anchors[event.anchor]
        else:
            raise _invalid(event, "no such anchor; put text that starts with * in quotes")
        self._anchors[event.anchor] = value
        return value

    def _children(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _text(self, event: yaml.ScalarEvent) -> str:
        if self._is_code_page and not _UNAMBIGUOUS.fullmatch(event.value):
            raise _Unreadable(
                f"is in a legacy code page, so line {_line(event)} may be misread; save it as UTF-8"
            )
        return event.value

    def _keys(self, start: yaml.Event, depth: int) -> Keys:
        keys = Keys(_line(start))
        for event in self._children():
            if not isinstance(key := self._value(event, depth), str):
                raise _invalid(event, "a key must be text; are the braces doubled?")
            if key in keys:
                raise ConfigError(f"{shown_key(key)}: is given again on line {_line(event)}")
            keys[key], keys.lines[key] = self._value(next(self._events), depth), _line(event)
        return keys


def shown_key(key: str) -> str:
    # With the space after a colon left out, YAML reads `token:secret` as one key.
    return printable(re.sub(":.+", ":...", key))


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


def _invalid(event: yaml.Event, why: str) -> _Unreadable:
    return _Unreadable(f"is not valid YAML at line {_line(event)}: {why}")


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> str:
    mark, opened = error.problem_mark, error.context_mark
    row, column = (mark.line, mark.column) if mark else (0, 0)
    line = lines[min(row, len(lines) - 1)]
    if re.match(" *\t", line):
        why = "the line is indented with a tab; YAML needs spaces"
    elif line.startswith("```"):
        why = "the line is a Markdown fence; delete it"
    elif re.search(r"\"[^\"]*s=\"", line):
        why = """put a node id that has double quotes in single ones: 'ns=3;s="DB"."Level"'"""
    elif line[column : column + 1] in ("%", "@"):
        why = f"put text that starts with {line[column]} in quotes"
    elif line[column : column + 1] == "[" and "{" in line:
        why = "put text that has square brackets in quotes"
    elif error.context and opened and opened.line != row:
        why = f"{error.problem}, {error.context} from line {opened.line + 1}"
    else:
        why = str(error.problem)
    return f"is not valid YAML at line {row + 1}, column {column + 1}: {why}"

"""From a config file to nested text values that remember their lines.

Every value stays text, so that a tag called `true` or a TSAP of `10.00` is kept as it was typed. No
error quotes the file, which may hold a secret.
"""

import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import Node, ScalarNode, SequenceNode
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.resolver import VersionedResolver

from plantmark_client.errors import ConfigError, printable

_LARGEST_MIB = 16
_DEEPEST = 20
# An alias counts as all that it stands for.
_MOST_VALUES = 2_000_000
_NO_BREAK_SPACE = "a no-break space, as in text from a web page; type a plain space"
# What the line of a syntax error may show.
_CAUSES = {
    r"^ *\t": "the line is indented with a tab; YAML needs spaces",
    r"^```": "the line is a Markdown fence; delete it",
    r"^---": "a second document starts here; remove the ---",
    r'"[^"]*s="': """put a node id that has double quotes in single ones: 'ns=3;s="DB"."Level"'""",
    r": +[%@*]": "put text that starts with %, @ or * in quotes",
    r"\{.*\w\[": "put text that has square brackets in quotes",
}


class Keys(dict[str, object]):
    """A YAML mapping, with the line on which it starts and that of each key."""

    def __init__(self, line: int) -> None:
        self.line = line
        self.lines: dict[str, int] = {}


class _Invalid(Exception):
    def __init__(self, node: Node, why: str) -> None:
        super().__init__(f"line {node.start_mark.line + 1}: {why}")


class _Resolver(VersionedResolver):
    """Limits the depth, since a deep file would crash the library's recursive composer."""

    _depth = 0

    def descend_resolver(self, parent: Any, _: Any) -> None:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise _Invalid(parent, f"it is nested more than {_DEEPEST} levels deep")

    def ascend_resolver(self) -> None:
        self._depth -= 1

    def resolve(self, *_: Any) -> Any:
        """Every value is text, so none needs a tag of its own."""
        return self.DEFAULT_SCALAR_TAG


def read_document(path: Path) -> object:
    name = printable(path)
    try:
        with path.open("rb") as file:
            content = file.read((_LARGEST_MIB << 20) + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {name}: {error.strerror}") from None
    if len(content) > _LARGEST_MIB << 20:
        raise ConfigError(f"{name} is over {_LARGEST_MIB} MiB, so it is not a gateway's config")
    try:
        root = _compose(content)
        return root and _Values().of(root, 0)
    except ReaderError as error:
        line = content.count(b"\n", 0, error.position) + 1
        why = f"line {line}: {error.reason}"
        raise ConfigError(f"{name} is not plain text in UTF-8 ({why}); save it as that") from None
    except MarkedYAMLError as error:
        raise ConfigError(f"{name} {_syntax_error(error, content)}") from None
    except _Invalid as error:
        raise ConfigError(f"{name} is not valid YAML at {error}") from None


def _compose(content: bytes, *, pure: bool = False) -> Node | None:
    yaml = YAML(typ="base", pure=pure)
    yaml.Resolver = _Resolver
    try:
        root: Node | None = yaml.compose(content)
    except MarkedYAMLError:
        if pure:
            raise
        # The parser in C is many times as quick, but refuses the colon in {tag: Program:Main.A}.
        return _compose(content, pure=True)
    return root


class _Values:
    def __init__(self) -> None:
        self._count = 0

    def of(self, node: Node, depth: int) -> object:
        self._count += 1
        if self._count > _MOST_VALUES or depth > _DEEPEST:
            raise _Invalid(node, "it holds too many values, once its aliases are filled in")
        if isinstance(node, ScalarNode):
            return node.value.replace("\xa0", " ")
        if isinstance(node, SequenceNode):
            return [self.of(child, depth + 1) for child in node.value]
        keys = Keys(node.start_mark.line + 1)
        for key, child in node.value:
            if not isinstance(name := key.value, str):
                raise _Invalid(key, "a key must be text; are the braces doubled?")
            if "\xa0" in name:
                raise _Invalid(key, f"a key has {_NO_BREAK_SPACE}")
            line = key.start_mark.line + 1
            if name in keys:
                raise ConfigError(f"{shown_key(name)}: is given again on line {line}")
            keys[name], keys.lines[name] = self.of(child, depth + 1), line
        return keys


def shown_key(key: str) -> str:
    # With the space after a colon left out, YAML reads `token:secret` as one key.
    return key if key.isidentifier() else printable(re.sub(":.+", ":...", key))


def _syntax_error(error: MarkedYAMLError, content: bytes) -> str:
    mark, opened, why = error.problem_mark, error.context_mark, str(error.problem)
    if error.context and opened and opened.line != mark.line:
        why += f", {error.context} from line {opened.line + 1}"
    lines = content.decode(errors="replace").splitlines()
    line = "".join(lines[mark.line : mark.line + 1])
    why = next((cause for sign, cause in _CAUSES.items() if re.search(sign, line)), why)
    # Such a space does not indent, and the error may show only on a later line.
    if odd := [number for number, text in enumerate(lines[: mark.line + 1], 1) if "\xa0" in text]:
        why += f"; line {odd[-1]} has {_NO_BREAK_SPACE}"
    return f"is not valid YAML at line {mark.line + 1}, column {mark.column + 1}: {why}"

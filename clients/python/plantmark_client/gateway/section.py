"""Reads a config file key by key, so that each error names its key and its line."""

import difflib
import json
import math
import os
import re
import reprlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from plantmark_client.errors import ConfigError, printable
from plantmark_client.gateway.config_text import Keys, shown_key


class Section:
    """Keys and values. A key with no default is required, and one that nothing reads is refused."""

    def __init__(self, values: object, key: str, folder: Path) -> None:
        if not isinstance(values, dict):
            raise ConfigError(f"{key or 'the file'}: expected keys and values")
        self.key = key
        self._values: dict[str, Any] = values
        self._folder = folder
        self._known: set[str] = set()
        self._children: list[Section] = []

    def __contains__(self, name: str) -> bool:
        self._known.add(name)
        return name in self._values

    def error(self, name: str, message: str) -> ConfigError:
        where = ""
        if isinstance(keys := self._values, Keys) and (self.key or name in keys):
            where = f" (line {keys.lines.get(name.partition('[')[0], keys.line)})"
        return ConfigError(f"{self._key_of(name)}: {message}{where}")

    def text(self, name: str, default: str | None = None) -> str:
        value = self._get(name, default)
        if not isinstance(value, str) or (not value and default is None):
            raise self.error(name, f"expected text, found {_shown(value)}")
        return value

    def texts(self, name: str) -> list[str]:
        """One value, or a list of them."""
        value = self._get(name, None)
        values = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) for item in values):
            raise self.error(name, f"expected a value or a list of values, found {_shown(value)}")
        return values

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        listed = f"one of {', '.join(choices)}"
        value = self._get(name, default, f": {listed}")
        if not isinstance(value, str) or value not in choices:
            raise self.error(name, f"expected {listed}, found {_shown(value)}")
        return value

    def is_set(self, name: str) -> bool:
        """A key that is true or false, and false if it is left out."""
        if (value := self.text(name, "false").lower()) not in ("true", "false", "yes", "no"):
            raise self.error(name, f"expected true or false, found {_shown(value)}")
        return value in ("true", "yes")

    def number(self, name: str, default: float | None = None) -> float:
        value = self._get(name, default)
        if (number := as_number(value)) is None:
            raise self.error(name, f"expected a number, found {_shown(value)}")
        return number

    def seconds(self, name: str, default: float | None = None) -> float:
        if (number := self.number(name, default)) <= 0:
            raise self.error(name, f"expected a number of seconds above 0, found {number:g}")
        return number

    def integer(self, name: str, low: int, high: int, default: int | None = None) -> int:
        value = self._get(name, default)
        is_hex = isinstance(value, str) and re.fullmatch("0x[0-9a-fA-F]{1,12}", value)
        number = float(int(value, 16)) if is_hex else as_number(value)
        if number is None or not number.is_integer() or not low <= number <= high:
            expected = f"a whole number from {low} to {high}"
            raise self.error(name, f"expected {expected}, found {_shown(value)}")
        return int(number)

    def file(self, name: str) -> Path:
        """A readable file, named relative to the config file."""
        path = self._folder / self.text(name)
        try:
            path.open("rb").close()
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", error)
            raise self.error(name, f"cannot read {printable(path)}: {why}") from None
        return path

    def secret(self, name: str) -> str:
        """The secret itself, `{file: PATH}` or `{env: NAME}`. No error shows it."""
        value = self._get(name, None)
        if isinstance(value, dict) and list(value) == ["file"]:
            content = self.section(name).file("file").read_bytes()
            value = content.decode(json.detect_encoding(content), "replace").strip("\r\n")
        elif isinstance(value, dict) and list(value) == ["env"]:
            value = os.environ.get(self.section(name).text("env"))
            if value is None:
                raise self.error(f"{name}.env", "that environment variable is not set")
        if not isinstance(value, str) or not value:
            raise self.error(name, "expected a secret, or {file: PATH} or {env: NAME} holding one")
        return value

    def section(self, name: str) -> "Section":
        return self._child(self._get(name, None), name)

    def sections(self, name: str) -> list["Section"]:
        values = self._get(name, None)
        if not isinstance(values, list) or not values:
            raise self.error(name, "expected a list with at least one entry")
        return [self._child(value, f"{name}[{index}]") for index, value in enumerate(values)]

    def refuse_unread_keys(self) -> None:
        for name in self._unread():
            nearest = difflib.get_close_matches(name, self._known, n=1, cutoff=0)
            hint = f"; the nearest is {nearest[0]}" if nearest else ""
            raise self.error(name, f"is not a known key here{hint}")
        for child in self._children:
            child.refuse_unread_keys()

    def _unread(self) -> Iterator[str]:
        return (name for name in self._values if name not in self._known)

    def _get(self, name: str, default: object, advice: str = "") -> Any:
        if name in self:
            return self._values[name]
        if default is None:
            typos = difflib.get_close_matches(name, list(self._unread()), n=1, cutoff=0.8)
            hint = f" (is {_shown(shown_key(typos[0]))} a misspelling?)" if typos else ""
            raise self.error(name, f"is required{advice}{hint}")
        return default

    def _child(self, values: object, name: str) -> "Section":
        if not isinstance(values, dict):
            raise self.error(name, "expected keys and values")
        self._children.append(child := Section(values, self._key_of(name), self._folder))
        return child

    def _key_of(self, name: str) -> str:
        return f"{self.key}.{shown_key(name)}" if self.key else shown_key(name)


def as_number(value: object) -> float | None:
    try:
        number = float(value) if isinstance(value, str | int | float) else math.nan
    except ValueError:
        return None
    return number if abs(number) <= 1e15 else None


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys and values"
    return reprlib.repr(value) if value != "" else "nothing"

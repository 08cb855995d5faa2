"""Reads a config file key by key, so that each error names its key and its line."""

import difflib
import ipaddress
import math
import os
import re
import reprlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from plantmark_client.errors import ConfigError, printable
from plantmark_client.gateway.config_text import Keys, shown_key

_HEXADECIMAL = re.compile("0x[0-9a-fA-F]{1,12}")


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
        if any(isinstance(item, dict | list) for item in values):
            raise self.error(name, f"expected a value or a list of values, found {_shown(value)}")
        return list(map(str, values))

    def choice(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        value = self._get(name, default, choices)
        if not isinstance(value, str) or value not in choices:
            raise self.error(name, f"expected one of {', '.join(choices)}, found {_shown(value)}")
        return value

    def is_none(self, name: str) -> bool:
        """Whether the key's value is the word `none`."""
        return name in self and self._values[name] == "none"

    def host(self, name: str, found: str | None = None) -> str:
        """The key's value, or the host that was `found` in it."""
        host = found or self.text(name)
        # The system would read 010 as octal, and dial another device.
        if re.fullmatch("[0-9.]+", host):
            try:
                ipaddress.IPv4Address(host)
            except ValueError:
                expected = "an IP address of four numbers with no leading zeros"
                raise self.error(name, f"expected {expected}, found {host!r}") from None
        return host

    def is_set(self, name: str, default: bool = False) -> bool:
        """A key that is true or false."""
        if (value := self.text(name, str(default)).lower()) not in ("true", "false", "yes", "no"):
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
        is_hex = isinstance(value, str) and _HEXADECIMAL.fullmatch(value)
        number = float(int(value, 16)) if is_hex else as_number(value)
        if number is None or not number.is_integer() or not low <= number <= high:
            expected = f"a whole number from {low} to {high}"
            raise self.error(name, f"expected {expected}, found {_shown(value)}")
        return int(number)

    def file(self, name: str) -> Path:
        """A readable file, named relative to the config file."""
        path = self._folder / self.text(name)
        # systemd hands its unit a copy of a key that only root may read.
        if (copies := os.environ.get("CREDENTIALS_DIRECTORY")) and _is_forbidden(path):
            path = copy if (copy := Path(copies, path.name)).exists() else path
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
            try:
                value = self.section(name).file("file").read_text("utf-8-sig").strip("\n")
            except UnicodeDecodeError:
                raise self.error(f"{name}.file", "is not in UTF-8; save it as that") from None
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

    def _get(self, name: str, default: object, choices: Collection[str] = ()) -> Any:
        self._known.add(name)
        if name in self._values:
            value = self._values[name]
            return str(value) if isinstance(value, (int, float)) else value
        if default is None:
            typos = difflib.get_close_matches(name, list(self._unread()), n=1, cutoff=0.8)
            hint = f" (is {_shown(shown_key(typos[0]))} a misspelling?)" if typos else ""
            advice = f": one of {', '.join(choices)}" if choices else ""
            raise self.error(name, f"is required{advice}{hint}")
        return default

    def _child(self, values: object, name: str) -> "Section":
        if not isinstance(values, dict):
            raise self.error(name, "expected keys and values")
        self._children.append(child := Section(values, self._key_of(name), self._folder))
        return child

    def _key_of(self, name: str) -> str:
        return f"{self.key}.{shown_key(name)}" if self.key else shown_key(name)


def _is_forbidden(path: Path) -> bool:
    return os.path.exists(path) and not os.access(path, os.R_OK)


def as_number(value: object) -> float | None:
    try:
        number = float(value) if isinstance(value, (str, int, float)) else math.nan
    except ValueError:
        return None
    return number if abs(number) <= 1e15 else None


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys and values"
    return reprlib.repr(value) if value != "" else "nothing"

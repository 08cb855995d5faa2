"""The kinds of value in a plant document, read strictly and refused in plain words."""

import math
import re
import reprlib
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from plantmark.plant import durations

LARGEST = 1e15
MOST_PLANTS_IN_AN_AREA = 32
# The share of a `max_swing` that probes are given. The rest is for errors in the fitted responses.
SHARE_USED = 0.7
# How a plant's id and an area's name are spelt.
IDENTIFIER = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


def shown(value: object) -> str:
    """A value as a message may quote it: short, and with control characters escaped."""
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    return reprlib.repr(value)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def number(value: object) -> float:
    # Other tools put numbers in quotes, and typeset text has a minus sign of its own.
    if isinstance(value, str) and re.fullmatch(rf"[-+−]?{_DECIMAL}", value.strip()):
        value = float(value.strip().replace("−", "-"))
    if isinstance(value, str) and re.fullmatch(r"-?[0-9]+,[0-9]+", value):
        raise ValueError(f"expected a number, found {shown(value)}; use a point, and no commas")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, found {shown(value)}")
    if not abs(value) <= LARGEST:
        raise ValueError(f"expected a finite number of size up to 1e15, found {shown(value)}")
    return float(value)


def between(low: float, high: float = math.inf, *, whole: bool = False) -> Callable[[Any], float]:
    kind = "a whole number" if whole else "a number"
    span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"

    def read(value: object) -> float:
        found = number(value)
        if not low <= found <= high or (whole and not found.is_integer()):
            raise ValueError(f"expected {kind} {span}, found {found:g}")
        return int(found) if whole else found

    return read


def or_auto(read: Callable[[Any], float]) -> Callable[[Any], float | str]:
    def read_or_auto(value: object) -> float | str:
        try:
            return "auto" if word(value) == "auto" else read(value)
        except ValueError as error:
            raise ValueError(str(error).replace("expected", "expected auto or", 1)) from None

    return read_or_auto


def word(value: object) -> object:
    """One of a key's fixed choices, in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def positive(value: object) -> float:
    found = number(value)
    if found <= 0:
        raise ValueError(f"expected a number above 0, found {found:g}")
    return found


def run_length(value: object) -> float:
    found = number(value)
    if found <= 1:
        raise ValueError(
            f"expected more than 1, found {found:g}: a false alarm cannot come more often than "
            "once a sample. The least whole number possible is 2"
        )
    return found


def seconds_in(duration: object) -> float:
    """The seconds in a duration such as `30d` or `30 days`."""
    if not isinstance(duration, str) or (seconds := durations.parse(duration)) is None:
        raise ValueError(
            "expected a duration with a unit of s, min, h, d, w or y, such as 30d, "
            f"found {shown(duration)}"
        )
    return seconds


def _duration(value: object) -> object:
    seconds_in(value)
    return value


def _row(values: list[object], place: str = "") -> list[float]:
    row = []
    for index, value in enumerate(values, 1):
        try:
            row.append(number(value))
        except ValueError as error:
            raise ValueError(f"{place}entry {index}: {error}") from None
    return row


def _vector(value: object) -> list[float]:
    if not isinstance(value, list) or not value:
        raise ValueError(f"expected a list of numbers, such as [0.5], found {shown(value)}")
    return _row(value)


def _matrix(value: object) -> list[list[float]]:
    if not (isinstance(value, list) and value and all(isinstance(r, list) and r for r in value)):
        raise ValueError(f"expected a list of rows, such as [[1, 0], [0, 1]], found {shown(value)}")
    for index, row in enumerate(value, 1):
        if len(row) != len(value[0]):
            raise ValueError(
                f"row {index} has {counted(len(row), 'value')}; row 1 has {len(value[0])}"
            )
    return [_row(row, f"row {index}, ") for index, row in enumerate(value, 1)]


def _matrix_or_diagonal(value: object) -> list[float] | list[list[float]]:
    is_flat = isinstance(value, list) and not any(isinstance(row, list) for row in value)
    return _vector(value) if is_flat else _matrix(value)


def _line(value: object, longest: int) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text, found {shown(value)}; put it in quotes")
    if len(value) > longest or any(c < " " or "\x7f" <= c <= "\x9f" for c in value):
        raise ValueError(f"expected one line of up to {longest} characters, found {shown(value)}")
    if re.search("[\ud800-\udfff]", value):
        raise ValueError(f"expected valid Unicode, found {shown(value)}")
    return value


def _identifier(value: object) -> str:
    if not IDENTIFIER.fullmatch(name := _line(value, 200)):
        raise ValueError(
            "expected up to 64 letters, digits, dots, dashes and underscores, starting with a "
            f"letter or a digit, found {shown(value)}"
        )
    return name


AnyCase = BeforeValidator(word)
Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(positive)]
Duration = Annotated[str, BeforeValidator(_duration)]
Label = Annotated[str, BeforeValidator(lambda value: _line(value, 200))]
Identifier = Annotated[str, BeforeValidator(_identifier)]
Sentence = Annotated[str, BeforeValidator(lambda value: _line(value, 2000))]
Vector = Annotated[list[float], BeforeValidator(_vector)]
VectorOrAuto = Annotated[
    list[float] | Literal["auto"],
    BeforeValidator(lambda value: "auto" if word(value) == "auto" else _vector(value)),
]
Matrix = Annotated[list[list[float]], BeforeValidator(_matrix)]
MatrixOrDiagonal = Annotated[list[float] | list[list[float]], BeforeValidator(_matrix_or_diagonal)]

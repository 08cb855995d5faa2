"""A log, once read: evenly spaced samples of named inputs and outputs."""

from dataclasses import dataclass
from typing import NamedTuple

from plantmark.control.algebra import Array
from plantmark.errors import PlantmarkError


class LogError(PlantmarkError):
    """A log that cannot be read, or that no model can be fitted to."""


class NameNotFound(LogError):
    """The log has no such column or tag, in the layout that was tried."""


@dataclass(frozen=True)
class Layout:
    """What the user says about a log. Signals are names or numbers, with commas between."""

    inputs: str | None
    outputs: str
    time: str | None = None
    time_unit: str | None = None
    sample_time: float | None = None
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    loads: str | None = None
    row_time: float | None = None
    sheet: str | None = None
    at_rest: bool = False
    allows_numbers: bool = True  # A name such as 2 may be a column's number.

    @property
    def wanted(self) -> dict[str, str]:
        """By flag, in the order of the signals."""
        given = {"--inputs": self.inputs, "--loads": self.loads, "--outputs": self.outputs}
        return {flag: names for flag, names in given.items() if names is not None}


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str | None = None
    is_load: bool = False  # an input that is measured, and that we cannot move

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Doubt(NamedTuple):
    text: str
    is_serious: bool  # the model is then not to be relied on


@dataclass(frozen=True)
class Log:
    sample_time: float
    inputs: tuple[Signal, ...]
    outputs: tuple[Signal, ...]
    u: Array  # a row for each input, held wherever the file has no value
    y: Array  # a row for each output, NaN wherever the file has no value
    seconds: Array  # from the first sample; very long gaps are skipped, so it may jump
    restarts: tuple[int, ...] = ()  # the first sample after each long gap
    notes: tuple[str, ...] = ()  # whatever was assumed or left out in reading
    doubts: tuple[Doubt, ...] = ()  # assumptions that may well be wrong
    starts_at_rest: bool = False  # known, and not just likely
    row_time: float | None = None  # the seconds between rows, if the log does not say

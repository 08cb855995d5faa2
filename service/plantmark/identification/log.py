"""A log, once read: evenly spaced samples of named inputs and outputs."""

from dataclasses import dataclass

from plantmark.errors import PlantmarkError
from plantmark.identification.dynamics import Array


class LogError(PlantmarkError):
    """A log that cannot be read, or that no model can be fitted to."""


@dataclass(frozen=True)
class Signal:
    name: str
    unit: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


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

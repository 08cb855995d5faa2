"""Run length and delay against the threshold, kept as a table so that a retune is instant."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from plantmark.control.algebra import Array

# Just above ln 1e15, the longest run length that can be asked for.
HIGHEST = 36.0


class Curves(BaseModel):
    model_config = ConfigDict(frozen=True)

    thresholds: list[float]
    log_run_lengths: list[float]
    delays: list[float]  # of a seamless replay of every sensor
    # Of each sensor replayed alone. None for a sensor that the watermark does not reach.
    sensor_delays: list[list[float] | None] | None = None
    is_rough: bool = False

    def run_length(self, threshold: float) -> float:
        return math.exp(np.interp(threshold, self.thresholds, self.log_run_lengths))

    def threshold(self, run_length: float) -> float:
        return float(np.interp(math.log(run_length), self.log_run_lengths, self.thresholds))

    def delay(self, threshold: float) -> float:
        return float(np.interp(threshold, self.thresholds, self.delays))

    def delay_by_sensor(self, threshold: float) -> list[float | None] | None:
        if self.sensor_delays is None:
            return None
        return [d and float(np.interp(threshold, self.thresholds, d)) for d in self.sensor_delays]  # type: ignore[misc]


def thresholds_from(lowest: float) -> Array:
    """Close enough together for straight lines between them."""
    lowest = min(lowest, 0.05)
    low = np.geomspace(lowest, 4, 2 + int(5 * math.log(4 / lowest)), endpoint=False)
    return np.concatenate([low, np.arange(4, 12, 0.5), np.arange(12, HIGHEST + 1, 2)])


def column(values: Array) -> list[float]:
    """For the table: rising, and with no more digits than it has."""
    return [float(f"{value:.6g}") for value in np.maximum.accumulate(values)]

"""A simulated plant together with its own controller, whatever its number of signals."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from plantmark.control.model import model_of
from plantmark.plant import Plant
from plantmark.simulation.field_loops import (
    HEALTHY,
    REST,
    Fault,
    FieldLoop,
    Pi,
    Valve,
    flow_through,
)
from plantmark.simulation.true_plant import TruePlant


class Process(Protocol):
    """Each sample: `measure`, `control` with what the controller is shown, and `advance`."""

    @property
    def outputs(self) -> list[float]:
        """What perfect sensors would read."""

    def measure(self) -> list[float]: ...

    def control(self, readings: Sequence[float]) -> list[float]: ...

    def advance(self, signals: Sequence[float]) -> None: ...

    def develop(self, fault: Fault) -> None: ...


class FieldProcess:
    def __init__(self, loop: FieldLoop) -> None:
        self._loop = loop

    @property
    def outputs(self) -> list[float]:
        return [self._loop.true_value]

    def measure(self) -> list[float]:
        return [self._loop.measure()]

    def control(self, readings: Sequence[float]) -> list[float]:
        return [self._loop.control(readings[0])]

    def advance(self, signals: Sequence[float]) -> None:
        self._loop.advance(signals[0])

    def develop(self, fault: Fault) -> None:
        self._loop.fault = fault


class ModelProcess:
    """A plant file's model. With `pi`, a gain and an integral time, input i holds output i."""

    def __init__(
        self, plant: Plant, seed: int | None, pi: tuple[float, float] | None = None
    ) -> None:
        self._true, self._model = TruePlant(plant, seed), model_of(plant)
        self._sample_time, self._fault = plant.sample_time, HEALTHY
        spans = [signal.span for signal in plant.input_signals]
        self._nominal = [nominal for nominal, _, _ in spans]
        # An input with no limits is taken to be in percent of travel.
        self._percent = [(hi - lo) / 100 if math.isfinite(hi - lo) else 1.0 for _, lo, hi in spans]
        self._valves = [Valve() for _ in spans]
        self._sent: deque[list[float]] = deque([self._nominal], maxlen=1)
        self._setpoints = [signal.nominal for signal in plant.output_signals]
        self._pis = [
            Pi(pi[0], pi[1] / plant.sample_time, nominal, (low, high))
            for nominal, low, high in spans
            if pi
        ]

    @property
    def outputs(self) -> list[float]:
        return self._true.outputs

    def measure(self) -> list[float]:
        return self._true.measure()

    def control(self, readings: Sequence[float]) -> list[float]:
        if not self._pis:
            return self._nominal
        loops = zip(self._pis, self._setpoints, readings, strict=True)
        return [pi.update(setpoint - reading) for pi, setpoint, reading in loops]

    def advance(self, signals: Sequence[float]) -> None:
        if self._fault != HEALTHY:
            signals = [self._through_valve(input, signal) for input, signal in enumerate(signals)]
        self._sent.append(list(signals))
        self._true.advance(self._sent[0])

    def _through_valve(self, input: int, signal: float) -> float:
        percent, fault = self._in_percent(input, signal), self._fault
        position = self._valves[input].move(percent, fault, self._sample_time)
        return self._nominal[input] + self._percent[input] * flow_through(position, fault)

    def _in_percent(self, input: int, signal: float) -> float:
        return REST + (signal - self._nominal[input]) / self._percent[input]

    def develop(self, fault: Fault) -> None:
        self._fault, model, last = fault, self._model, self._sent[-1]
        self._valves = [Valve(self._in_percent(*each)) for each in enumerate(last)]
        self._sent = deque([last], maxlen=fault.dead_samples + 1)
        # Each sample takes the state a share of its way, which keeps the steady gain.
        still = np.eye(model.states)
        A, B = still + (model.A - still) / fault.lag, model.B / fault.lag
        self._true.model = dataclasses.replace(model, A=A, B=B)

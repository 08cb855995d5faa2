"""A fired drum boiler under its own controls, with two cascades, cross-limits and sticking valves.

A level controller sets the feedwater loop. A pressure controller sets the fuel and air loops. Flue
oxygen is read through a slow analyser, and controls nothing. A sample lasts one second. Flows are
in percent of those at full load, which for water and steam is also kg/s.
"""

import math
import random
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from plantmark.simulation.drum import NORMAL_PRESSURE, Drum, steady_heat
from plantmark.simulation.field_loops import Fault, Pi, Valve


class Point(NamedTuple):
    """A transmitter, and the limits that its plant file sets."""

    unit: str
    noise: float
    max_swing: float
    every: str
    peak: float | None = None  # in percent of a valve's travel, or of a master's flow at full load


POINTS = {
    "level": Point("mm", 1.5, 40, "300s", peak=6),
    "feedwater": Point("%", 0.4, 8, "60s", peak=6),
    "pressure": Point("bar", 0.02, 1, "300s", peak=4),
    "fuel": Point("%", 0.2, 5, "60s", peak=4),
    "air": Point("%", 0.3, 6, "60s", peak=4),
    "oxygen": Point("%", 0.03, 1.2, "300s"),
}
FLOW_LAGS = {"feedwater": 3.0, "fuel": 2.0, "air": 4.0}
FLOW_PER_TRAVEL = 1.25
SET_PRESSURE, PUMP_PRESSURE, RELIEF_PRESSURE = NORMAL_PRESSURE / 1e5, 125.0, 100.0  # in bar
RELIEF_PER_BAR = 20.0
# Fuel may lead air by this much, so that noise alone does not work the cross-limits.
CROSS_LIMIT_BAND = 1.0
# With equal flows of air and fuel there is this much air for each part that burns.
AIR_RATIO, OXYGEN_IN_AIR = 1.2, 20.9
FURNACE_LAG, ANALYSER_LAG, ANALYSER_DEAD_SAMPLES = 10.0, 15.0, 10
LOAD_RAMP = 3 / 60  # percent a second
STEAM_WANDER, STEAM_MEMORY = 0.01, 500  # as a share of the load; in samples


def _lagged(value: float, target: float, lag: float) -> float:
    return target + (value - target) * math.exp(-1 / lag)


class Boiler:
    """Each sample: `measure`, and then `step`. Set `load`, from 40 to 100, and it ramps there.

    Boilers of one seed have the same noise whatever is done to them, and so does a `deepcopy`.
    A bias on `level` or `pressure` is added to that master's output, ahead of the cross-limits.
    """

    def __init__(self, seed: int = 0, load: float = 70.0, stiction: float = 1.0) -> None:
        self.load = self._ramped_load = self._firing = load
        self.drum, self.fault = Drum(load), Fault(stiction=stiction)
        self.flows = dict.fromkeys(FLOW_LAGS, load)
        self.setpoints = dict(self.flows)
        travel = load / FLOW_PER_TRAVEL
        self.valves = {name: Valve(travel) for name in FLOW_LAGS}
        self._flow_controllers = {
            name: Pi(0.25, 2 * lag, travel) for name, lag in FLOW_LAGS.items()
        }
        # The masters trim the load, which is fed forward.
        self._level_controller = Pi(0.1, 600, 0, (-50, 50))
        self._pressure_controller = Pi(4, 200, 0, (-50, 50))
        self._analysed = self.furnace_oxygen
        self._flue = deque([self._analysed] * ANALYSER_DEAD_SAMPLES)
        self._wander = 0.0
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        """A copy of a boiler parts from its original here."""
        self._random = random.Random(seed)
        self._draw_noise()

    def _draw_noise(self) -> None:
        self._noise = {name: self._random.gauss(0, point.noise) for name, point in POINTS.items()}

    @property
    def furnace_oxygen(self) -> float:
        """In percent, which no transmitter shows in time. Below zero the furnace is fuel-rich."""
        return OXYGEN_IN_AIR * (1 - self.flows["fuel"] / max(AIR_RATIO * self.flows["air"], 1))

    @property
    def true_values(self) -> dict[str, float]:
        """What each transmitter would show with no noise."""
        level, pressure = 1e3 * self.drum.level, self.drum.p / 1e5
        return {"level": level, "pressure": pressure, "oxygen": self._analysed, **self.flows}

    def measure(self) -> dict[str, float]:
        values = self.true_values
        return {name: values[name] + noise for name, noise in self._noise.items()}

    def step(self, biases: Mapping[str, float], readings: Mapping[str, float]) -> None:
        """`readings` are those that the controllers are shown."""
        self._ramped_load += min(max(self.load - self._ramped_load, -LOAD_RAMP), LOAD_RAMP)
        self._set_flows(biases, readings)
        self._move_valves(biases, readings)
        self._burn_and_boil()
        self._draw_noise()

    def _set_flows(self, biases: Mapping[str, float], readings: Mapping[str, float]) -> None:
        water = self._level_controller.update(-readings["level"]) + biases.get("level", 0.0)
        fire = self._pressure_controller.update(SET_PRESSURE - readings["pressure"])
        fire += self._ramped_load + biases.get("pressure", 0.0)
        # The cross-limits: air leads fuel on the way up, and follows it on the way down.
        self.setpoints = {
            "feedwater": self._ramped_load + water,
            "fuel": min(fire, readings["air"] + CROSS_LIMIT_BAND),
            "air": max(fire, readings["fuel"] - CROSS_LIMIT_BAND),
        }

    def _move_valves(self, biases: Mapping[str, float], readings: Mapping[str, float]) -> None:
        head = max(PUMP_PRESSURE - self.drum.p / 1e5, 0) / (PUMP_PRESSURE - SET_PRESSURE)
        for name, controller in self._flow_controllers.items():
            signal = controller.update(self.setpoints[name] - readings[name])
            signal = min(max(signal + biases.get(name, 0.0), 0.0), 100.0)
            flow = FLOW_PER_TRAVEL * self.valves[name].move(signal, self.fault, 1)
            flow *= math.sqrt(head) if name == "feedwater" else 1
            self.flows[name] = _lagged(self.flows[name], flow, FLOW_LAGS[name])

    def _burn_and_boil(self) -> None:
        burnt = min(self.flows["fuel"], AIR_RATIO * self.flows["air"])
        self._firing = _lagged(self._firing, burnt, FURNACE_LAG)
        self._flue.append(max(self.furnace_oxygen, 0.0))
        self._analysed = _lagged(self._analysed, self._flue.popleft(), ANALYSER_LAG)
        kick = self._random.gauss(0, STEAM_WANDER * math.sqrt(2 / STEAM_MEMORY))
        self._wander += kick - self._wander / STEAM_MEMORY
        # The turbine's valve is choked, so its flow follows the pressure.
        pressure = self.drum.p / 1e5
        steam = self._ramped_load * (1 + self._wander) * pressure / SET_PRESSURE
        steam += RELIEF_PER_BAR * max(pressure - RELIEF_PRESSURE, 0)
        self.drum.advance(steady_heat(self._firing), self.flows["feedwater"], steam, 1)


def boiler_documents(area: str | None, **sections: object) -> dict[str, dict[str, object]]:
    """Plant files for its five loops, and for the analyser as an indication."""
    documents = {}
    for name, point in POINTS.items():
        document: dict[str, object] = {
            "sample_time": 1,
            "outputs": [{"name": name, "unit": point.unit, "max_swing": point.max_swing}],
            "watermark": {"every": point.every},
        }
        if point.peak:
            document |= {
                "inputs": [{"name": "valve" if name in FLOW_LAGS else "demand", "unit": "%"}],
                "controller": {"type": "bias"},
                "watermark": {"size": "auto", "peak": [point.peak], "every": point.every},
            }
        documents[name] = document | ({"area": area} if area else {}) | sections
    return documents

"""The Tennessee Eastman process under Ricker's controllers, with a bias on a dozen of its loops.

It needs the extra `tennessee-eastman`, which is licensed for research and education only.
"""

import copy
from typing import NamedTuple

import numpy as np
from tep_studio.control.controller import RickerMultiLoopController
from tep_studio.simulation.core import TennesseeEastmanProcess

PERIOD = 7.2


class Loop(NamedTuple):
    reading: int
    valve: int
    size: float = 2
    every: int = 100  # samples


FAST = {
    "a-feed": Loop(0, 2),
    "d-feed": Loop(1, 0),
    "e-feed": Loop(2, 1),
    "c-feed": Loop(3, 3),
    "purge": Loop(9, 5),
    "separator-flow": Loop(13, 6),
    "product": Loop(16, 7),
    "reactor-temperature": Loop(8, 9),
}
# The last three share a valve with a flow loop, as a cascade does.
SLOW = {
    "separator-temperature": Loop(10, 10, 5, 300),
    "separator-level": Loop(11, 6, 4, 300),
    "stripper-level": Loop(14, 7, 4, 300),
    "reactor-pressure": Loop(6, 5, 10, 300),
}
LOOPS = FAST | SLOW
# Readings with no valve.
INDICATIONS = {
    "separator-pressure": 12,
    "stripper-pressure": 15,
    "stripper-temperature": 17,
    "coolant-outlet": 20,
}
READINGS = {name: loop.reading for name, loop in LOOPS.items()} | INDICATIONS


class Unit:
    def __init__(self, seed):
        self._process = TennesseeEastmanProcess()
        self.measured = np.array(self._process.reset(seed=seed)[0])
        self._controller = RickerMultiLoopController()
        self._controller.reset(self.measured, time=self._process.time)
        self.upset, self.has_tripped = None, False

    def control(self, shown):
        """The controllers' outputs, for the readings that they are shown."""
        return np.array(self._controller.compute_action(shown, time=self._process.time)[0])

    def advance(self, valves):
        upsets = 1.0 * (np.arange(1, 29) == self.upset)
        result = self._process.advance(
            np.clip(valves, 0, 100), control_interval=PERIOD / 3600, disturbances=upsets
        )
        self.measured = np.array(result.measurements)
        self.has_tripped = result.shutdown_status["terminated"]

    def settle(self, samples):
        for _ in range(samples):
            self.advance(self.control(self.measured))
        return self

    def save(self):
        return self._process.snapshot(), copy.deepcopy(self._controller), self.measured

    def restore(self, saved):
        self._process.restore(saved[0])
        self._controller, self.measured, self.has_tripped = copy.deepcopy(saved[1]), saved[2], False

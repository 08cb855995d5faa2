"""The simulated plants behind the recorded stores."""

import itertools

from plantmark.simulation.coupled import CoupledLoops
from plantmark.simulation.field_loops import LOOPS, FieldLoop
from tests.server.rig import QUICK, Rig

FLOW = LOOPS["flow"].document(detector={"arl_h": 1e12})
TWO_FLOWS = FLOW | {
    "inputs": [{"name": f"{name} valve", "unit": "%"} for name in ("feed", "coolant")],
    "outputs": [{"name": name, "unit": "m³/h"} for name in ("feed", "coolant")],
    "watermark": {"size": [4, 4], "peak": [8, 8], "every": "60s"},
}


class UnderItsPi:
    """The flow loop, with the calls of a `TruePlant`."""

    def __init__(self):
        self._loop = FieldLoop(LOOPS["flow"])

    def measure(self):
        self._reading = self._loop.measure()
        return [self._reading]

    def advance(self, u):
        self._loop.step(u[0], self._reading)


class OnOneHeader:
    """Two flow loops whose valves each move both flows, with the calls of a `TruePlant`."""

    def __init__(self):
        self._unit = CoupledLoops()

    def measure(self):
        self._readings = self._unit.measure()
        return [self._readings["feed"], self._readings["coolant"]]

    def advance(self, u):
        self._unit.step({"feed": u[0], "coolant": u[1]}, self._readings)


def rig_for(document):
    if "model" in document:
        return Rig(document)
    rig = Rig(QUICK)
    rig.plant = UnderItsPi() if len(document["inputs"]) == 1 else OnOneHeader()
    return rig


def replay(rig, stream, until=lambda reply: reply["alarm"]):
    """Record the live plant, then play that back until a reply is as wanted."""
    tape = []
    for _ in range(200):
        tape.append(rig.plant.measure())
        rig.plant.advance(stream.step(tape[-1])["u"])
    assert any(until(stream.step(y)) for y in itertools.islice(itertools.cycle(tape), 5000))

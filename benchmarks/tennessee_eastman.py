"""The Tennessee Eastman reactor's temperature, guarded through the running service with no model.

The process runs under Ricker's controllers, and the probes are added to the cooling water valve.
It needs the extra `tennessee_eastman`, which is licensed for research and education only.
"""

import random
import tempfile
from pathlib import Path

import numpy as np
from tep_studio.control.controller import RickerMultiLoopController
from tep_studio.simulation.core import TennesseeEastmanProcess

from benchmarks import guarded_loop

PERIOD = 7.2
TEMPERATURE, VALVE = 8, 9
# Downs and Vogel's numbers: steps, random variations, drifting kinetics and sticking valves.
# Number 6, the loss of a feed, is left out, as it shuts the plant down under these controllers.
UPSETS = (1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20)
SAMPLES_AN_UPSET = 2500
PLANT = {
    "sample_time": PERIOD,
    "inputs": [{"name": "Cooling water valve", "unit": "%"}],
    "outputs": [{"name": "Reactor temperature", "unit": "°C"}],
    "controller": {"type": "bias"},
    "watermark": {"size": [2]},
}


class Reactor:
    def __init__(self, seed):
        self.random, self.process = random.Random(seed), TennesseeEastmanProcess()
        self.shutdowns, self.is_shut_down = 0, False
        self.recover()

    def read(self):
        if self.is_shut_down:
            raise RuntimeError(f"the plant shut down under upset {self.upsets.argmax() + 1}")
        return float(self.measured[TEMPERATURE])

    def control(self, reading):
        shown = self.measured.copy()
        shown[TEMPERATURE] = reading
        self.action = self.controller.compute_action(shown, time=self.process.time)[0]
        return float(self.action[VALVE])

    def advance(self, valve):
        if not self.is_shut_down:
            self.action[VALVE] = valve
            result = self.process.advance(
                self.action, control_interval=PERIOD / 3600, disturbances=self.upsets
            )
            self.measured = np.array(result.measurements)
            self.is_shut_down = result.shutdown_status["terminated"]

    def upset(self, sample):
        """Each in turn, for five hours."""
        self._only(UPSETS[sample // SAMPLES_AN_UPSET % len(UPSETS)])

    def settle(self):
        self._only(self.random.choice(UPSETS))

    def recover(self):
        """With its temperature loop open the reactor is unstable, so it is started afresh."""
        self.shutdowns += self.is_shut_down
        measured, _ = self.process.reset(seed=self.random.randrange(1, 2**31))
        self.measured, self.is_shut_down = np.array(measured), False
        self.controller = RickerMultiLoopController()
        self.controller.reset(self.measured, time=self.process.time)
        self._only(None)

    def _only(self, number):
        self.upsets = 1.0 * (np.arange(1, 29) == number)


def main():
    options = guarded_loop.arguments(__doc__).parse_args()
    reactor = Reactor(options.seed)
    with tempfile.TemporaryDirectory() as folder:
        result = guarded_loop.run(Path(folder), PLANT, reactor, options.samples, options.replays)
    guarded_loop.show(result, PERIOD)
    print(f"{'Shutdowns before the alarm':<38}{reactor.shutdowns}")


if __name__ == "__main__":
    main()

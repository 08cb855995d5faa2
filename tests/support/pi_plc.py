"""A PLC that runs a PI and the function block every 20 ms, and the process that it controls.

One of its seconds lasts `period` real ones. Its points are those of a server in `peers`.
"""

import itertools
import math
import random
import threading
import time
from collections import deque
from typing import NamedTuple

from plantmark.simulation.field_loops import Pi
from tests.support.function_block import BiasBlock

SCAN, SCANS_A_SECOND = 0.02, 50


class Tuning(NamedTuple):
    lag: float
    kp: float
    ti: float
    bias_on: str


ORDINARY = Tuning(lag=3, kp=0.2, ti=4, bias_on="output")
# It cancels a bias on its output within a second, and is unstable if sampled once a second.
FAST = Tuning(lag=0.5, kp=1.5, ti=0.5, bias_on="setpoint")


class Scan(NamedTuple):
    bias: float
    guarded: bool
    demand: float
    valve: float
    flow: float


class Process:
    def __init__(self, tuning):
        self.flow, self._decay, self._pipe = 50.0, math.exp(-SCAN / tuning.lag), deque([50.0] * 3)

    def advance(self, valve):
        self._pipe.append(valve)
        self.flow += (1 - self._decay) * (self._pipe.popleft() - self.flow)


class PiLoop:
    """The PLC's program and its process, one scan at a time. `settings` go to the block."""

    def __init__(self, tuning, limits=(0.0, 100.0), **settings):
        self.tuning, self.limits = tuning, limits
        self.setpoint, self.manual, self.interlock, self.is_stopped = 50.0, None, False, False
        self.scans, self.readings = [], []
        self._pi, self._process = Pi(tuning.kp, tuning.ti / SCAN, limits=limits), Process(tuning)
        wiring = {"Room": 2.0} if tuning.bias_on == "setpoint" else {}
        wiring |= {"OutLow": limits[0], "OutHigh": limits[1], "DeadBand": 4.0}
        self.block, self._noise = BiasBlock(MaxBias=8.0, **wiring | settings), random.Random(1)
        self._tape, self._was_stopped = None, True

    def replay(self, seconds):
        """Loop the readings of its first so many seconds."""
        self._tape = itertools.cycle(self.readings[: seconds * SCANS_A_SECOND])

    def scan(self, written):
        is_first, self._was_stopped = self._was_stopped, self.is_stopped
        if self._was_stopped:
            # Its memory stands still, and the valve stays where it was.
            self._process.advance(self.scans[-1].valve)
            self.scans.append(self.scans[-1]._replace(guarded=False, flow=self._process.flow))
            return
        block, pi, on_output = self.block, self._pi, self.tuning.bias_on == "output"
        true = self._process.flow + self._noise.gauss(0, 0.2)
        self.readings.append(reading := next(self._tape) if self._tape else true)
        # Fed a recording, the fast PI would run the valve shut, which is a standby.
        error = self.setpoint - reading if on_output else self.setpoint + block.Bias - true
        held = 20.0 if self.interlock else self.manual
        if held is not None:
            pi.integral = pi.output = held
        demand = pi.update(error) if held is None else held
        state = {"Automatic": self.manual is None, "Interlock": self.interlock, "Demand": demand}
        block.scan(20 * len(self.scans), **written, **state, FirstScan=is_first)
        # The sum is not limited, so that a test sees whether the block keeps it within the limits.
        valve = demand + block.Bias * on_output
        self._process.advance(min(max(valve, 0.0), 100.0))
        self.scans.append(Scan(block.Bias, bool(block.Guarded), demand, valve, self._process.flow))


class PiPlc(PiLoop):
    def __init__(self, points, tuning, period):
        super().__init__(tuning)
        self.points, self.period = points, period
        self.wires_has_room = self.has_alarmed = self._is_over = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join()

    def wait(self, seconds):
        """The scans of the next so many of its seconds."""
        start = len(self.scans)
        end = start + round(seconds * SCANS_A_SECOND)
        while len(self.scans) < end:
            assert self._thread.is_alive()
            time.sleep(0.01)
        return self.scans[start:end]

    def _run(self):
        start, points = time.monotonic(), self.points
        while not self._is_over:
            names = {"bias": "Bias", "heartbeat": "Heartbeat", "guarded": "Guarded"}
            written = {f"Gateway{name}": points[point] for point, name in names.items()}
            self.has_alarmed |= bool(points["alarm"])
            while len(self.scans) * SCAN * self.period <= time.monotonic() - start:
                self.scan(written)
            points["reading"], points["enable"] = self.readings[-1], int(self.block.Enable)
            if self.wires_has_room:
                points["has_room"] = int(self.block.HasRoom)
            points["plc_heartbeat"] = self.block.PlcHeartbeat
            time.sleep(self.period / 10)

"""A PI and the function block run into the output's limits, under the real detector."""

import math

import numpy as np
import pytest

from plantmark.loop import Guard
from plantmark.plant import parse_plant
from plantmark.simulation.field_loops import LOOPS
from tests.support.loops import blueprint_of
from tests.support.pi_plc import FAST, ORDINARY, SCANS_A_SECOND, PiLoop

LIMITS = 15.0, 85.0
pytestmark = pytest.mark.slow


class GuardedLoop:
    def __init__(self, tuning, seed, **settings):
        watermark = {"size": [4], "peak": [8], "every": "30s"}
        plant = parse_plant(LOOPS["flow"].document(sample_time=1, watermark=watermark))
        normals = np.random.default_rng(seed).standard_normal
        self.guard = Guard(blueprint_of(plant), math.log(1e9), normals=normals)
        self.plc, self._seq = PiLoop(tuning, LIMITS, **settings), 0
        self.plc.scan({})

    def run(self, seconds, to_setpoint=None):
        """Ramps the set point. Returns the last verdict."""
        plc, start = self.plc, self.plc.setpoint
        for second in range(1, seconds + 1):
            plc.setpoint = start + ((to_setpoint or start) - start) * second / seconds
            self._seq += 1
            standby = not plc.block.Enable
            verdict = self.guard.step(self._seq, plc.readings[-1:], standby=standby, now=self._seq)
            written = {"GatewayBias": verdict.u[0], "GatewayHeartbeat": self._seq}
            for _ in range(SCANS_A_SECOND):
                plc.scan(written)
        return verdict

    def until_guarded(self):
        assert any(self.run(10).guarded for _ in range(200))


@pytest.mark.parametrize("tuning", [ORDINARY, FAST], ids=lambda tuning: tuning.bias_on)
@pytest.mark.parametrize("beyond", [5.0, 95.0])
def test_it_raises_no_alarm_and_the_valve_stays_within_the_limits(tuning, beyond):
    loop = GuardedLoop(tuning, seed=int(beyond))
    loop.until_guarded()
    loop.run(400, to_setpoint=beyond)
    assert loop.run(300).status == "standby"
    loop.run(200, to_setpoint=50.0)
    loop.until_guarded()
    assert not loop.guard.alarm
    valves = [scan.valve for scan in loop.plc.scans]
    assert LIMITS[0] <= min(valves) and max(valves) <= LIMITS[1]
    assert LIMITS[beyond > 50] in valves


def test_a_block_that_is_told_wrong_limits_does_raise_one():
    loop = GuardedLoop(FAST, seed=1, OutLow=0.0, OutHigh=1000.0)
    loop.until_guarded()
    loop.run(400, to_setpoint=95.0)
    assert loop.run(300).alarm

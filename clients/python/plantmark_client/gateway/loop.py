"""What one loop sends and writes in each period. No I/O and no clock.

Each period: `sample`, then `inputs`, then `flags`, then `finish`, each given what came of the last.
"""

from collections.abc import Mapping

from plantmark_client.errors import ClientError
from plantmark_client.gateway.device import Faults, Reading
from plantmark_client.gateway.driver import DeviceError, Missing, Point
from plantmark_client.gateway.wiring import Wiring
from plantmark_client.session import Step
from plantmark_client.tick import Sample

Values = dict[Point, float]

HEARTBEATS = 32768
# In periods. One lost read is ridden out, since the fallback may be a step on the actuator.
SENSORS_DEAD_AFTER = 3
# In periods. A point that has never taken a write is wrongly configured, not briefly out of order.
GIVE_UP_AFTER = 5


class Loop:
    def __init__(self, wiring: Wiring, inputs: Mapping[int, Point]) -> None:
        """`inputs` has the point to write for each of the plant's inputs that is not measured."""
        self.wiring, self._inputs = wiring, inputs
        self.plant, self.read_points = wiring.plant, wiring.read_points
        self.step: Step | None = None
        """The latest, once the service has accepted a sample. Until then nothing is written."""
        self.trouble: str | None = None
        """Why this period's input from the service is not in force."""
        self.is_plc_stopped = self.is_missed = False
        self.ending: ClientError | None = None
        self._sample = Sample([])
        self._plc_count: float | None = None
        self._u_base: list[float | None] = []
        self._unread_periods = self._heartbeat = 0
        self._is_in_control = self._flags_refused = self._is_stale = self._lacks_bias = False
        self._refusals = dict.fromkeys([*inputs.values(), *wiring.flags], 0)

    def sample(self, readings: Mapping[Point, Reading]) -> Sample:
        wiring = self.wiring
        y = [_value(readings[point]) for point in wiring.sensors]
        self._u_base = [_value(readings[point]) for point in wiring.u_base]
        standby = wiring.enable is not None and not _value(readings[wiring.enable])
        at_limit = standby and wiring.has_room is not None and readings[wiring.has_room] == 0
        counter = wiring.plc_heartbeat
        self._is_stale = counter is not None and not self._has_scanned(readings[counter])
        if self._is_stale:
            # Missing readings alone are ridden out for a while, and the valve would be probed.
            y, standby, at_limit = [None] * len(y), True, False
        self._unread_periods = self._unread_periods + 1 if y.count(None) == len(y) else 0
        self._sample = Sample(y, self._u_base or None, standby or self._lacks_bias, at_limit)
        return self._sample

    def inputs(self, step: Step) -> Values:
        self._is_in_control, self.trouble = True, None
        if step.status is None:
            self.trouble = "waiting for the service's first reply; nothing is written yet"
            return {}
        self.step = step
        # Probes that reach no valve would raise a false alarm, so such a plant stays in standby.
        self._lacks_bias |= not self.wiring.inputs and any(step.u or ())
        if self._lacks_bias:
            self.trouble = "in standby: the plant has been armed, and this loop has no bias point"
            return {}
        if self._unread_periods >= SENSORS_DEAD_AFTER:
            self.trouble = "on the fallback: no sensor can be read"
            # The PLC's controller may have a sensor of its own.
            return self._from_u_base() if self._u_base else self._safe_values()
        if step.fallback or step.u is None:
            self.trouble = f"on the fallback: {step.fallback}"
            return self._from_u_base() if self.wiring.fallback == "u_base" else self._safe_values()
        if self._sample.standby and self.wiring.is_bias:
            return self._safe_values()
        return {point: step.u[index] for index, point in self._inputs.items()}

    def flags(self, inputs: Values, faults: Faults) -> Values:
        if self.step is None:
            return {}
        self._count_refusals(inputs, faults)
        if kinds := {faults[point].kind for point in inputs if point in faults}:
            self._is_in_control = kinds == {"clamped"}
            self.trouble = f"the inputs were {'clamped' if self._is_in_control else 'not written'}"
        is_guarded = self.step.guarded and not (self.trouble or self._is_stale)
        values = {
            "alarm": self.step.alarm,
            "on_fallback": bool(self.trouble),
            "guarded": is_guarded,
            "unanswered": self.step.unanswered,
        }
        if self._is_in_control and not self._flags_refused:
            return self._flags(**values, heartbeat=(self._heartbeat + 1) % HEARTBEATS)
        return self._flags(**values)

    def finish(self, flags: Values, faults: Faults) -> None:
        self._count_refusals(flags, faults)
        failed = [point for point in flags if point in faults]
        self.is_missed = bool(self.trouble or failed or self._unread_periods)
        # The heartbeat says that the flags are fresh, too.
        self._flags_refused = any(
            faults[point].kind != "late" and point.role != "heartbeat" for point in failed
        )
        for point, value in flags.items():
            if point.role == "heartbeat" and point not in faults:
                self._heartbeat = int(value)

    def last_writes(self, *, is_replaced: bool) -> tuple[Values, Values]:
        """The inputs and the flags to leave behind."""
        if self.step is None:
            return {}, {}
        # A rival may be driving these actuators. To zero a bias costs it only part of a probe.
        inputs = {} if is_replaced and not self.wiring.is_bias else self._safe_values()
        # With these, a site's flags leave no gaps, and so share a few requests.
        heard = {"alarm": self.step.alarm, "unanswered": self.step.unanswered}
        return inputs, self._flags(**({} if is_replaced else heard), on_fallback=1, guarded=0)

    def _has_scanned(self, reading: Reading) -> bool:
        """Since the last sample. A CPU in STOP still answers, with its last values."""
        last, count = self._plc_count, _value(reading)
        self._plc_count = last if count is None else count
        self.is_plc_stopped = count is not None and count == last
        return None not in (last, count) and count != last

    def _flags(self, **by_role: int) -> Values:
        return {p: int(by_role[p.role]) for p in self.wiring.flags if p.role in by_role}

    def _safe_values(self) -> Values:
        # Holding is writing nothing: an old input must not be sent to a PLC that has restarted.
        if isinstance(safe := self.wiring.fallback, str):
            return {}
        values = dict(zip(self.wiring.inputs, safe, strict=True))
        return {point: values[point] for point in self._inputs.values()}

    def _from_u_base(self) -> Values:
        values = {p: u for i, p in self._inputs.items() if (u := self._u_base[i]) is not None}
        if len(values) == len(self._inputs):
            return values
        self._is_in_control = self.wiring.fallback != "u_base"
        return self._safe_values()

    def _count_refusals(self, values: Values, faults: Faults) -> None:
        """Of the points that have yet to take a write."""
        for point in self._refusals.keys() & values.keys():
            if point not in faults or faults[point].kind == "clamped":
                del self._refusals[point]
            elif faults[point].kind == "refused":
                self._refusals[point] += 1
                if self._refusals[point] >= GIVE_UP_AFTER:
                    self.ending = DeviceError(f"{point}: {faults[point].reason}")


def _value(reading: Reading) -> float | None:
    return None if isinstance(reading, Missing) else reading

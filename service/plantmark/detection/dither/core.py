"""The step that the service and the simulations both run, in deviations from nominal."""

from plantmark.control.algebra import Mask
from plantmark.control.estimator import Estimator
from plantmark.control.lanes import Lanes, Stateful, Value, Values
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.detector import Detector
from plantmark.detection.randomness import Normals


class Loop(Stateful):
    """Each sample, call `observe` and then one of `act` and `impose`."""

    STATE = ("estimator", "detector", "u", "sent", "feedback")

    def __init__(self, blueprint: DitherBlueprint, lanes: Lanes, normals: Normals) -> None:
        self._lanes, self._limits = lanes, blueprint.limits
        self.estimator = Estimator(blueprint.system, blueprint.filter_step, lanes)
        self.detector = Detector(blueprint.gains, blueprint.tuning, lanes, normals)
        nothing = lanes.values(lanes.zeros(blueprint.system.model.inputs))
        self.u: Values = nothing  # what the actuator has now
        self.sent: Values = nothing  # the part of that which is watermark
        self.feedback: Values = nothing  # L x̂
        self.gates: Values | None = None
        self._nothing = nothing

    def observe(self, y: Values, present: Mask | None = None, usable: bool = True) -> Values:
        """Take in a reading, and return its whitened innovation."""
        estimator = self.estimator
        z, self.feedback = estimator.update(self.u, y, present)
        self.detector.observe(z, present, self.sent, usable and not estimator.was_surprised)
        return z

    def act(self, control: Values, may_boost: Value = True, is_awaited: bool = False) -> Values:
        """The controller's output with the watermark added, inside the limits."""
        limits, lanes = self._limits, self._lanes
        if not limits.are_set:
            self.sent = self.detector.mark(None, may_boost, is_awaited)
            self.u = [value + e for value, e in zip(control, self.sent)]
            return self.u
        self.gates = limits.gates(control, lanes)
        marks = self.detector.mark(self.gates, may_boost, is_awaited)
        if limits.keeps_stops:
            marks = limits.unless_at_stop(control, marks, lanes)
        self.u = limits.clip([value + e for value, e in zip(control, marks)], lanes)
        unmarked = limits.clip(control, lanes)
        self.sent = [u - plain for u, plain in zip(self.u, unmarked)]
        return self.u

    def impose(self, u: Values, sent: Values | None = None) -> None:
        """Give the plant an input with no new watermark."""
        self.detector.skip()
        self.u, self.sent = u, self._nothing if sent is None else sent

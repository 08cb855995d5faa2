"""A plant's alarm, which stands until it is acknowledged, and the input that it gets meanwhile."""

from collections.abc import Iterable, Sequence
from operator import add, sub

from plantmark.detection.method import Cause, Json, stored_or_default
from plantmark.loop.blueprint import Blueprint


class Latch:
    __slots__ = ("_blueprint", "cause", "held", "is_pooled", "suspects")

    def __init__(
        self,
        blueprint: Blueprint,
        suspects: Iterable[str],
        cause: Cause = "unknown",
        *,
        is_pooled: bool = False,
    ) -> None:
        self._blueprint, self.suspects, self.cause = blueprint, list(suspects), cause
        #: Whether its area's evidence raised it.
        self.is_pooled = is_pooled
        #: For `on_alarm: hold`, the last input before the alarm, less its watermark.
        self.held: list[float] | None = None

    def add_suspects(self, sensors: Sequence[int]) -> None:
        names = enumerate(self._blueprint.output_names)
        self.suspects = [name for i, name in names if i in sensors or name in self.suspects]

    def fallback(self, last_input: Sequence[float], u_base: Sequence[float] | None) -> list[float]:
        """For a plant whose `on_alarm` is `hold` or `safe`."""
        plant = self._blueprint.plant
        signals, self.held = plant.input_signals, self.held or list(last_input)
        u = [signal.safe or 0.0 for signal in signals] if plant.on_alarm == "safe" else self.held
        if u_base:
            u = [base if signal.measured else own for own, base, signal in zip(u, u_base, signals)]
        return within_limits(u, self._blueprint)

    def save(self) -> Json:
        held = self.held and list(map(sub, self.held, self._blueprint.nominal_inputs))
        return {"alarm": True, "suspects": self.suspects, "held": held}

    @classmethod
    def restore(cls, blueprint: Blueprint, snapshot: Json) -> "Latch":
        latch, nominal = cls(blueprint, snapshot["suspects"]), blueprint.nominal_inputs
        if snapshot.get("held"):
            held = stored_or_default(snapshot["held"], [0.0] * len(nominal))
            latch.held = list(map(add, held, nominal))
        return latch


def within_limits(u: Iterable[float], blueprint: Blueprint) -> list[float]:
    return [
        value if low <= value <= high else high if value > high else low
        for value, (_, low, high) in zip(u, blueprint.inputs)
    ]

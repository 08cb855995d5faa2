"""What the service says of each plant, and whether a loop's wiring suits it.

It is asked over REST, because opening a plant's stream displaces any gateway that is running.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from plantmark_client.errors import ApiError, ClientError, ConfigError, Unreachable
from plantmark_client.gateway.config import Service
from plantmark_client.gateway.driver import Point
from plantmark_client.gateway.wiring import Wiring
from plantmark_client.messages import Hello
from plantmark_client.rest import Api

U_BASE_ADVICE = {
    "missing_u_base": "is required, since this plant's controller is external; "
    "list where the PLC keeps its controller's outputs",
    "unexpected_u_base": "remove it, since this plant's controller is not external",
}
_PAUSE = 0.2


@dataclass(frozen=True)
class Signal:
    name: str = ""
    unit: str = ""
    measured: bool = False


@dataclass(frozen=True)
class Plant:
    sample_time: float
    controller: str | None
    """None if it is known only that it is not `bias`."""
    inputs: list[Signal]
    outputs: list[Signal]

    @classmethod
    def from_signals(cls, answer: dict[str, Any]) -> Self:
        inputs, outputs = (
            [Signal(s["name"], s.get("unit") or "", bool(s.get("measured"))) for s in answer[key]]
            for key in ("inputs", "outputs")
        )
        return cls(float(answer["sample_time"]), answer["controller"], inputs, outputs)

    @classmethod
    def from_hello(cls, hello: Hello) -> Self:
        inputs, outputs = [Signal()] * hello.inputs, [Signal()] * hello.outputs
        return cls(hello.sample_time, "bias" if hello.bias else None, inputs, outputs)

    @property
    def outline(self) -> tuple[object, ...]:
        """What a hello tells of it."""
        return self.sample_time, self.controller == "bias", len(self.inputs), len(self.outputs)


def describe(service: Service, plants: Sequence[str]) -> dict[str, Plant | ApiError]:
    """Each plant, or the refusal to describe it. Blocks, and raises if no replica answers."""
    urls, token, found = service.urls(), service.token(), dict[str, Plant | ApiError]()
    timeout = service.connect_timeout / len(urls)
    replicas = [Api(url, token, ca_file=service.ca_file, timeout=timeout) for url in urls]
    for plant in plants:
        found[plant] = _ask_any(replicas, plant, time.monotonic() + service.connect_timeout)
    return found


def _ask_any(replicas: list[Api], plant: str, give_up: float) -> Plant | ApiError:
    while True:
        failures: list[ClientError] = []
        for _ in range(len(replicas)):
            try:
                return Plant.from_signals(replicas[0].signals(plant))
            except (KeyError, TypeError, ValueError):
                return ApiError(200, "the answer does not describe a plant")
            except (ApiError, Unreachable) as error:
                if isinstance(error, ApiError) and error.status < 500:
                    return error
                failures.append(error)
                replicas.append(replicas.pop(0))  # The next plant need not wait for this one.
        if time.monotonic() + _PAUSE >= give_up:
            raise Unreachable("; ".join(map(str, failures)))
        time.sleep(_PAUSE)


def match(wiring: Wiring, plant: Plant, deadline: float | None) -> dict[int, Point]:
    """The point to write for each input, by the input's index. Raises if the two disagree."""
    section, key = wiring.section, "bias" if wiring.is_bias else "actuators"
    if wiring.is_bias and plant.controller != "bias":
        why = "the PLC would add a whole input to its own"
        raise section.error(key, f"needs a plant whose controller.type is bias, or {why}")
    if plant.controller == "bias" and not wiring.is_bias:
        why = "this plant's controller.type is bias, so its replies are only the watermark"
        raise section.error(key, f"must be bias instead: {why}")
    if plant.controller and bool(wiring.u_base) != (plant.controller == "external"):
        code = "unexpected_u_base" if wiring.u_base else "missing_u_base"
        raise section.error("u_base", U_BASE_ADVICE[code])
    indices = _indices_of_points(wiring, plant)
    written = "inputs" if len(indices) == len(plant.inputs) else "inputs that are not measured"
    for name, found, noun, expected in (
        ("sensors", len(wiring.sensors), "outputs", len(plant.outputs)),
        (key, len(wiring.inputs), written, len(indices)),
        ("u_base", len(wiring.u_base) or len(plant.inputs), "inputs", len(plant.inputs)),
    ):
        if found != expected:
            counts = f"expected one for each of the plant's {noun} ({expected}), found {found}"
            raise section.error(name, f"{counts}; change the list, or the plant")
    if deadline and deadline >= plant.sample_time:
        raise ConfigError(
            f"service.deadline: expected less than the plant's sample time "
            f"({plant.sample_time:g} s), found {deadline:g}"
        )
    pairs = zip(indices, wiring.inputs, strict=True)
    return {index: point for index, point in pairs if not plant.inputs[index].measured}


def doubts(wiring: Wiring, plant: Plant) -> Iterator[tuple[Point, str]]:
    """Labels that suggest a mix-up. They are only labels, so the gateway runs in spite of them."""
    inputs = [plant.inputs[index] for index in _indices_of_points(wiring, plant)]
    lists = (wiring.sensors, plant.outputs), (wiring.u_base, plant.inputs), (wiring.inputs, inputs)
    for points, signals in lists:
        names = [signal.name for signal in signals]
        for point, signal in zip(points, signals, strict=False):
            if point.name and point.name != signal.name and point.name in names:
                yield point, f"the plant has {signal.name!r} in this place; check the order"
            elif point.unit and signal.unit and point.unit != signal.unit:
                yield point, f"is in {point.unit!r}, and the plant's is in {signal.unit!r}"


def _indices_of_points(wiring: Wiring, plant: Plant) -> list[int]:
    """A measured input needs no actuator. One that is listed for it is never written."""
    lists_all = len(wiring.inputs) == len(plant.inputs)
    return [index for index, signal in enumerate(plant.inputs) if lists_all or not signal.measured]

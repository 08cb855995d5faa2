"""What the service says of each plant, and whether a loop's wiring suits it.

It is asked over REST, because opening a plant's stream displaces any gateway that is running.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from plantmark_client.errors import ApiError, ClientError, ConfigError, Unreachable
from plantmark_client.gateway.config import Config, Service
from plantmark_client.gateway.driver import Driver, Point
from plantmark_client.gateway.wiring import Wiring
from plantmark_client.messages import Hello
from plantmark_client.rest import Api

U_BASE_ADVICE = {
    "missing_u_base": "is required, since this plant's controller is external; "
    "list where the PLC keeps its controller's outputs",
    "unexpected_u_base": "remove it, since this plant's controller is not external",
}
_PAUSE = 0.2
# Probes of several sizes, up to `peak`, must each come out as a different number of counts.
_LEAST_COUNTS_IN_A_PEAK = 4


class Signal(NamedTuple):
    name: str
    unit: str | None
    measured: bool | None
    size: float | None
    peak: float | None


@dataclass(frozen=True)
class Plant:
    sample_time: float
    controller: str
    armed: bool
    inputs: list[Signal]
    outputs: list[Signal]

    @classmethod
    def from_signals(cls, answer: dict[str, Any]) -> Self:
        inputs, outputs = (
            [Signal._make(map(signal.get, Signal._fields)) for signal in answer[key]]
            for key in ("inputs", "outputs")
        )
        return cls(answer["sample_time"], answer["controller"], answer["armed"], inputs, outputs)

    def agrees_with(self, hello: Hello) -> bool:
        shape = self.sample_time, len(self.inputs), len(self.outputs)
        is_same_wiring = not self.inputs or hello.bias == (self.controller == "bias")
        return is_same_wiring and shape == (hello.sample_time, hello.inputs, hello.outputs)


def describe(service: Service, names: Sequence[str]) -> dict[str, Plant | ClientError]:
    """Each plant, or why it is not to be had. Blocks, and raises if no replica answers."""
    try:
        signals = _ask_any(service, names)
    except ApiError as error:
        why = f"the service refused the token: {error}; correct it, or make a new one"
        return dict.fromkeys(names, ConfigError(f"service.token: {why}"))
    advice = "or the token does not cover it; check the id and the token"
    return {
        name: Plant.from_signals(signals[name])
        if name in signals
        else ConfigError(f"the service has no plant {name!r}, {advice}")
        for name in names
    }


def _ask_any(service: Service, names: Sequence[str]) -> dict[str, Any]:
    urls, token = service.urls(), service.token()
    timeout, give_up = (
        service.connect_timeout / len(urls),
        time.monotonic() + service.connect_timeout,
    )
    while True:
        failures = []
        for url in urls:
            try:
                return Api(url, token, ca_file=service.ca_file, timeout=timeout).signals_of(names)
            except Unreachable as error:
                failures.append(str(error))
            except ApiError as error:
                if error.status in (401, 403):
                    raise
                failures.append(f"{url} does not describe its plants: {error}")
        if time.monotonic() + _PAUSE >= give_up:
            raise Unreachable("; ".join(failures))
        time.sleep(_PAUSE)


def match(wiring: Wiring, plant: Plant, config: Config) -> dict[int, Point]:
    """The point to write for each input, by the input's index. Raises if the two disagree."""
    _check_kind(wiring, plant)
    indices = _indices_of_points(wiring, plant)
    written = "inputs" if len(indices) == len(plant.inputs) else "inputs that are not measured"
    for name, found, noun, expected in (
        ("sensors", len(wiring.sensors), "outputs", len(plant.outputs)),
        (wiring.inputs_key, len(wiring.inputs), written, len(indices)),
        ("u_base", len(wiring.u_base) or len(plant.inputs), "inputs", len(plant.inputs)),
    ):
        if found != expected:
            counts = f"expected one for each of the plant's {noun} ({expected}), found {found}"
            raise wiring.section.error(name, f"{counts}; change the list, or the plant")
    _check_times(wiring, plant.sample_time, config.service.deadline)
    pairs = zip(indices, wiring.inputs, strict=True)
    points = {index: point for index, point in pairs if not plant.inputs[index].measured}
    for index, point in points.items():
        check_resolution(point, config.driver, plant.inputs[index].size, plant.inputs[index].peak)
    return points


def _check_kind(wiring: Wiring, plant: Plant) -> None:
    section, key, is_bias = wiring.section, wiring.inputs_key, plant.controller == "bias"
    if not plant.inputs:
        if wiring.inputs:
            raise section.error(key, "remove it, since this plant is an indication with no inputs")
    elif not wiring.inputs:
        if not is_bias:
            raise section.error("actuators", "is required, since this plant has inputs")
        if plant.armed:
            raise section.error("bias", "is required, unless the plant has `armed: false`")
    elif wiring.is_bias and not is_bias:
        why = "the PLC would add a whole input to its own"
        raise section.error(key, f"needs a plant whose controller.type is bias, or {why}")
    elif is_bias and not wiring.is_bias:
        why = "this plant's controller.type is bias, so its replies are only the watermark"
        raise section.error(key, f"must be bias instead: {why}")
    elif bool(wiring.u_base) != (plant.controller == "external"):
        code = "unexpected_u_base" if wiring.u_base else "missing_u_base"
        raise section.error("u_base", U_BASE_ADVICE[code])


def _check_times(wiring: Wiring, sample_time: float, deadline: float | None) -> None:
    if deadline and deadline >= sample_time:
        raise ConfigError(
            f"service.deadline: expected less than the plant's sample time "
            f"({sample_time:g} s), found {deadline:g}"
        )
    if wiring.pid_scan_time and wiring.pid_scan_time < 0.99 * sample_time:
        raise wiring.section.error(
            "pid_scan_time",
            f"is under the plant's sample time ({sample_time:g} s), and holding this PID's output "
            "for so long can make its loop unstable; wire it as a bias, or sample as fast",
        )


def check_resolution(point: Point, driver: Driver, size: float | None, peak: float | None) -> None:
    """Raises if the point is an integer whose counts are too coarse for such probes."""
    if not (hasattr(driver, "is_integer") and driver.is_integer(point)):
        return
    coarsest = min(filter(None, [size, peak and peak / _LEAST_COUNTS_IN_A_PEAK]), default=None)
    if coarsest and abs(point.scale) > coarsest:
        raise point.settings.error(
            "scale",
            f"one count of this integer is {abs(point.scale):g}, so probes would round to zero; "
            f"use a float, or a scale of at most {coarsest:g} (value = raw * scale)",
        )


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
    if not wiring.inputs:
        return []
    lists_all = len(wiring.inputs) == len(plant.inputs)
    return [index for index, signal in enumerate(plant.inputs) if lists_all or not signal.measured]
